export type FileBody = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

export interface NewFile {
  readonly name: string;
  /** May be called again if the upload is retried. */
  body(): FileBody;
}

export interface FolderEntry {
  readonly name: string;
  readonly isFolder: boolean;
  /** In bytes; 0 for a folder. */
  readonly size: number;
}

/**
 * A table that is dropped and created again gives out the same write ids. So after a freeze, at any point, the folder's
 * name may be someone else's, and neither of these may touch what is there.
 */
export interface StagedFolder {
  /** Gives the files their names, durably. Fails, and creates nothing, if the folder was deleted since `stage`. */
  publish(): Promise<void>;
  /** Deletes what is sure to be this attempt's. Published files that it cannot be sure of are left to Hive's cleaner. */
  discard(): Promise<void>;
}

/**
 * Where tables live. A location is spelled as the metastore spells it, a Hadoop path and not a URL:
 * `%2F` in it is three characters of a name. Every call has a deadline, and sees all that was written before it.
 */
export interface Storage {
  /** The folder's direct children; empty if there is no such folder. */
  list(folder: string): Promise<FolderEntry[]>;
  /** Throws STORAGE_NOT_FOUND if there is no such file. */
  read(file: string): AsyncIterable<Uint8Array>;
  /** Exactly `count` bytes. A file that ends before them is an error. */
  readRange(file: string, start: number, count: number): Promise<Uint8Array>;
  /**
   * Creates the folder, so that Hive's cleaner would find it, with nothing in it yet that Hive would read.
   * Its parent must exist: making that would hide a missing mount, so the error is STORAGE_FOLDER_MISSING.
   * Files go only into a new folder: otherwise the error is STORAGE_FOLDER_TAKEN. A failure discards what it made.
   * Writing in two steps is what stops a frozen writer: docs/design.md has the argument.
   */
  stage(folder: string, files: readonly NewFile[]): Promise<StagedFolder>;
  /**
   * Makes the folders above `folder`, as Hive's own INSERT would. `landmarks` are folders that Hive has made: unless one
   * is found on the same file system, a mount may be missing, and the error is STORAGE_FOLDER_MISSING.
   */
  makeParents(folder: string, landmarks: readonly string[]): Promise<void>;
  /** Creates a folder of one file so that nobody ever sees it empty or partly written. Does nothing if it exists. */
  createWhole(folder: string, file: NewFile): Promise<void>;
  /**
   * Durably adds a file, under a name that nobody else uses, for a table whose readers list no folders. A part of it may
   * stay after a failure. Throws STORAGE_FOLDER_MISSING.
   */
  add(folder: string, file: NewFile): Promise<void>;
  /** Deletes a file, or a folder with all that it holds. Does nothing if there is none. */
  remove(location: string): Promise<void>;
  close(): Promise<void>;
}

/** One kind of storage, which takes plain paths. */
export interface Backend extends Omit<Storage, 'makeParents'> {
  /** The same for folders on one file system. Undefined if there is no such folder. */
  volumeOf(folder: string): Promise<string | undefined>;
}

export function childOf(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}
