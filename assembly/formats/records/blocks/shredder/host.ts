// What src/formats/records/blocks/shredder.ts provides.

/** Says what becomes of a member with this name: see `Key.use`. */
export declare function useOf(owner: usize, nameStart: usize, nameEnd: usize): i32;

/** For a valid number with too many digits, or an exponent. */
export declare function parseDouble(start: usize, end: usize): f64;
