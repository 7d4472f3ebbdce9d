import type { IncomingMessage } from 'node:http';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2Output,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { StorageConfig } from '../../config/storage.ts';
import { HivestreamError, hasCode } from '../../errors.ts';
import { withDeadline } from '../transport/deadline.ts';
import { asDeleted, folderDeleted, folderTaken, timedOut } from './failures.ts';
import { blocksOf, draftName, forEachFile, joinRange } from './files.ts';
import { responseBody } from './http.ts';
import { createS3Client, s3Failure } from './s3-client.ts';
import { type Backend, childOf, type FolderEntry, type NewFile, type StagedFolder } from './storage.ts';

/** The most that one request copies. A copy in parts could be completed after the cleaner had deleted its source. */
const LARGEST_FILE = 5 * 2 ** 30;
/** A copy is silent until it ends, so its deadline allows for 10 MB a second. */
const COPIED_BYTES_PER_MS = 10_000;

type Send<T> = (options: { readonly abortSignal: AbortSignal }) => Promise<T>;

/** One bucket; it takes plain paths. A folder is a prefix of keys, or an empty key that ends in a slash. */
export class S3Storage implements Backend {
  readonly #bucket: string;
  readonly #config: StorageConfig;
  readonly #client: S3Client;
  readonly #encryption: { readonly ServerSideEncryption?: 'aws:kms'; readonly SSEKMSKeyId?: string };
  #hasWorked = false;

  constructor(bucket: string, config: StorageConfig) {
    const { kmsKeyId } = config.s3;
    this.#bucket = bucket;
    this.#config = config;
    this.#client = createS3Client(config.s3);
    this.#encryption = kmsKeyId === undefined ? {} : { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: kmsKeyId };
  }

  async list(folder: string): Promise<FolderEntry[]> {
    const start = childOf(folder, '').length - 1;
    const entries: FolderEntry[] = [];
    for await (const { CommonPrefixes = [], Contents = [] } of this.#pages(folder, '/')) {
      for (const { Prefix = '' } of CommonPrefixes)
        entries.push({ name: Prefix.slice(start, -1), isFolder: true, size: 0 });
      for (const { Key = '', Size = 0 } of Contents)
        entries.push({ name: Key.slice(start), isFolder: false, size: Size });
    }
    return entries.filter((entry) => entry.name !== '');
  }

  read(file: string): AsyncIterable<Uint8Array> {
    return this.#download(file);
  }

  readRange(file: string, start: number, count: number): Promise<Uint8Array> {
    return joinRange(this.#download(file, `bytes=${start}-${start + count - 1}`), this.#name(file), start, count);
  }

  async stage(folder: string, files: readonly NewFile[]): Promise<StagedFolder> {
    if (files.length === 0) return this.#stageEmpty(folder);
    const prefix = `${draftName()}.`;
    const staged = ({ name }: NewFile): string => childOf(folder, prefix + name);
    const sizes = new Map<NewFile, number>();
    // No request deletes an object only if it is ours, so those that have their names are left to the cleaner.
    const discard = (): Promise<void> => forEachFile(files, (file) => this.#delete(staged(file)));
    const [listing, uploading] = [
      this.list(folder),
      forEachFile(files, async (file) => {
        sizes.set(file, await this.#upload(staged(file), file));
      }),
    ];
    await Promise.allSettled([listing, uploading]);
    try {
      await uploading;
      if ((await listing).some(({ name }) => !name.startsWith(prefix))) throw folderTaken(this.#name(folder));
    } catch (error) {
      await discard().catch(() => undefined);
      throw error;
    }
    const publish = (file: NewFile): Promise<void> =>
      this.#move(staged(file), childOf(folder, file.name), sizes.get(file) ?? 0);
    return { publish: () => forEachFile(files, publish).catch(asDeleted(this.#name(folder))), discard };
  }

  async createWhole(folder: string, file: NewFile): Promise<void> {
    if (!(await this.#exists(folder))) await this.#upload(childOf(folder, file.name), file);
  }

  async add(folder: string, file: NewFile): Promise<void> {
    await this.#upload(childOf(folder, file.name), file);
  }

  async remove(path: string): Promise<void> {
    // One by one, since stores disagree on the checksum that a bulk delete needs, and a delta holds few files.
    for await (const { Contents = [] } of this.#pages(path)) {
      await forEachFile(Contents, ({ Key }) => this.#delete(`/${Key}`));
    }
    await this.#delete(path);
  }

  /** Any folder can be written to. */
  async volumeOf(): Promise<string> {
    return this.#bucket;
  }

  async close(): Promise<void> {
    this.#client.destroy();
  }

  async *#download(file: string, Range?: string): AsyncGenerator<Uint8Array> {
    const command = new GetObjectCommand({ ...this.#object(file), Range });
    const { Body } = await this.#call('read', file, (options) => this.#client.send(command, options));
    yield* responseBody(Body as IncomingMessage, `read ${this.#name(file)}`, this.#config.timeout);
  }

  async #stageEmpty(folder: string): Promise<StagedFolder> {
    let isOurs = !(await this.#exists(folder));
    if (isOurs) await this.#put(childOf(folder, ''), Buffer.alloc(0));
    return {
      publish: async (): Promise<void> => {
        isOurs = false;
        if (!(await this.#exists(folder))) throw folderDeleted(this.#name(folder));
      },
      discard: async (): Promise<void> => {
        if (isOurs) await this.#delete(childOf(folder, ''));
      },
    };
  }

  async #move(staged: string, final: string, size: number): Promise<void> {
    const CopySource = this.#bucket + staged.split('/').map(encodeURIComponent).join('/');
    const command = new CopyObjectCommand({ ...this.#object(final), ...this.#encryption, CopySource });
    const timeout = this.#config.timeout + Math.floor(size / COPIED_BYTES_PER_MS);
    await this.#call('create', final, (options) => this.#client.send(command, options), timeout);
    await this.#delete(staged);
  }

  /** Holds one part in memory at a time. Returns the file's size. */
  async #upload(path: string, file: NewFile): Promise<number> {
    const { partSize } = this.#config.s3;
    const object = this.#object(path);
    const Parts: CompletedPart[] = [];
    let UploadId: string | undefined;
    let size = 0;
    try {
      for await (const Body of blocksOf(file.body(), partSize)) {
        size += Body.length;
        if (size < partSize) return await this.#put(path, Body);
        if (size > LARGEST_FILE) throw tooLarge(this.#name(path));
        UploadId ??= await this.#beginUpload(path);
        const PartNumber = Parts.length + 1;
        const part = new UploadPartCommand({ ...object, UploadId, PartNumber, Body });
        const { ETag } = await this.#call('write', path, (options) => this.#client.send(part, options));
        Parts.push({ PartNumber, ETag });
      }
      if (UploadId === undefined) return await this.#put(path, Buffer.alloc(0));
      const completion = new CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload: { Parts } });
      await this.#call('write', path, (options) => this.#client.send(completion, options));
      return size;
    } catch (error) {
      if (UploadId !== undefined) {
        const abort = new AbortMultipartUploadCommand({ ...object, UploadId });
        await this.#call('give up', path, (options) => this.#client.send(abort, options)).catch(() => undefined);
      }
      throw error;
    }
  }

  async #beginUpload(path: string): Promise<string | undefined> {
    const command = new CreateMultipartUploadCommand({ ...this.#object(path), ...this.#encryption });
    return (await this.#call('write', path, (options) => this.#client.send(command, options))).UploadId;
  }

  async #put(path: string, Body: Buffer): Promise<number> {
    const command = new PutObjectCommand({ ...this.#object(path), ...this.#encryption, Body });
    await this.#call('write', path, (options) => this.#client.send(command, options));
    return Body.length;
  }

  async #delete(path: string): Promise<void> {
    const command = new DeleteObjectCommand(this.#object(path));
    await this.#call('delete', path, (options) => this.#client.send(command, options)).catch((error) => {
      // S3 itself does not mind a missing key; some other stores do.
      if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
    });
  }

  async #exists(folder: string): Promise<boolean> {
    for await (const { Contents = [] } of this.#pages(folder)) if (Contents.length > 0) return true;
    return false;
  }

  async *#pages(folder: string, Delimiter?: string): AsyncGenerator<ListObjectsV2Output> {
    const Prefix = childOf(folder, '').slice(1);
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket: this.#bucket, Prefix, Delimiter, ContinuationToken });
      const page = await this.#call('list', folder, (options) => this.#client.send(command, options));
      yield page;
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  /** The deadline covers the search for credentials and the SDK's own retries. */
  async #call<T>(verb: string, path: string, send: Send<T>, timeout = this.#config.timeout): Promise<T> {
    const action = `${verb} ${this.#name(path)}`;
    const control = new AbortController();
    try {
      const reply = await withDeadline(send({ abortSignal: control.signal }), timeout, () => timedOut(action, timeout));
      this.#hasWorked = true;
      return reply;
    } catch (error) {
      control.abort();
      throw s3Failure(action, error, this.#hasWorked);
    }
  }

  #object(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: path.slice(1) };
  }

  #name(path: string): string {
    return `s3a://${this.#bucket}${path}`;
  }
}

function tooLarge(name: string): HivestreamError {
  return new HivestreamError('STORAGE_FILE_TOO_LARGE', `${name} would pass 5 GB, the most that S3 can copy at once.`, {
    fix: 'Write smaller batches, or spread the load over more files.',
  });
}
