import { UNUSUAL } from './tokens';

/** The most values that a column holds, of all the records in a block together. */
export const CAPACITY: u32 = 2048;

/** In the order of `KINDS` in src/formats/records/blocks/staged-column.ts. */
export enum Kind {
  Text,
  Boolean,
  Int,
  Long,
  Double,
  Date,
  Timestamp,
  List,
  Map,
  Struct,
}

/** The values of one column, laid out as in src/columns, so that they can be copied there whole. */
@unmanaged
export class Column {
  count: u32 = 0;
  /** A byte for each value. */
  present: usize = heap.alloc(CAPACITY);
  /** For a text, where it starts; for a LIST or a MAP, where its items end. */
  values: usize = heap.alloc(CAPACITY * 8);
  /** For a text, its length; for a TIMESTAMP, its nanoseconds. */
  extras: usize = heap.alloc(CAPACITY * 4);
  firstChild: Column | null = null;
  nextSibling: Column | null = null;
  childCount: u32 = 0;
  /** Of a STRUCT: the key that its last object began with. */
  firstKey: usize = 0;
  /** Whether a record has ever had its field. */
  wasFilled: bool = false;

  /** `bound` is the first magnitude, or length of text, that is too large. */
  constructor(
    public kind: Kind,
    public bound: u64,
    public scale: u32,
  ) {}

  add<T>(value: T): void {
    const row = this.count;
    store<u8>(this.present + row, 1);
    store<T>(this.values + row * sizeof<T>(), value);
    this.count = row + 1;
  }

  addPair<T>(value: T, extra: u32): void {
    store<u32>(this.extras + this.count * 4, extra);
    this.add<T>(value);
  }

  /** Returns `after`, unless the text is too long. */
  addText(start: usize, end: usize, after: usize): usize {
    this.addPair<u32>(u32(start), u32(end - start));
    return end - start < this.bound ? after : UNUSUAL;
  }

  addNull(): void {
    const kind = this.kind;
    if (kind >= Kind.List) this.closeEmpty();
    else if (kind === Kind.Text || kind === Kind.Boolean || kind === Kind.Int || kind === Kind.Date)
      this.addPair<u32>(0, 0);
    else this.addPair<u64>(0, 0);
    store<u8>(this.present + this.count - 1, 0);
  }

  /** Ends a STRUCT's value. Members that got none are null. */
  closeStruct(filled: u32): void {
    const row = this.count;
    let member = filled < this.childCount ? this.firstChild : null;
    while (member) {
      if (member.count === row) member.addNull();
      member = member.nextSibling;
    }
    this.add<u8>(0);
  }

  /** Ends a LIST's or a MAP's value. */
  closeItems(): void {
    this.add<u32>(changetype<Column>(this.firstChild).count);
  }

  /** With `keys`, it also forgets what it has learnt of them. */
  clear(keys: bool): void {
    this.count = 0;
    if (keys) this.firstKey = 0;
    let child = this.firstChild;
    while (child) {
      child.clear(keys);
      child = child.nextSibling;
    }
  }

  adopt(child: Column): void {
    child.nextSibling = this.firstChild;
    this.firstChild = child;
    this.childCount++;
  }

  textStart(row: u32): usize {
    return load<u32>(this.values + row * 4);
  }

  textLength(row: u32): usize {
    return load<u32>(this.extras + row * 4);
  }

  private closeEmpty(): void {
    if (this.kind === Kind.Struct) this.closeStruct(0);
    else this.closeItems();
  }
}
