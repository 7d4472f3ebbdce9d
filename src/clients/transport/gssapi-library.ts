import { promisify } from 'node:util';
import koffi, { type LibraryHandle } from 'koffi';
import { HivestreamError, messageOf } from '../../errors.ts';
import { type KerberosParties, kerberosError } from './kerberos-errors.ts';

const COMPLETE = 0;
const CONTINUE_NEEDED = 1;
const INITIATE = 1;
const MAJOR_CODE = 1;
const MINOR_CODE = 2;
/** Mutual authentication, sequence checks, confidentiality and integrity. */
const CONTEXT_FLAGS = 2 | 8 | 16 | 32;

type Handle = [bigint | null];
type NativeBuffer = { length: number; value: bigint | null };

const library = loadLibrary();
koffi.struct('hs_buffer', { length: 'size_t', value: 'void *' });
koffi.struct('hs_oid', { length: 'uint32_t', elements: 'void *' });
koffi.struct('hs_pair', { key: 'const char *', value: 'const char *' });
koffi.struct('hs_store', { count: 'uint32_t', elements: 'hs_pair *' });

/** Each function returns a major status, and takes a pointer to the minor status first. */
const bind = (name: string, parameters: string): ReturnType<LibraryHandle['func']> =>
  library.func(`uint32_t ${name}(_Out_ uint32_t *, ${parameters})`);

const importName = bind('gss_import_name', 'hs_buffer *, hs_oid *, _Out_ void **');
const acquireCredential = promisify(
  bind('gss_acquire_cred_from', 'void *, uint32_t, void *, int, hs_store *, _Out_ void **, void *, void *').async,
) as (...parameters: unknown[]) => Promise<number>;
const initContext = promisify(
  bind(
    'gss_init_sec_context',
    'void *, _Inout_ void **, void *, hs_oid *, uint32_t, uint32_t, void *, hs_buffer *, void *, _Out_ hs_buffer *, void *, void *',
  ).async,
) as (...parameters: unknown[]) => Promise<number>;
const wrap = bind('gss_wrap', 'void *, int, uint32_t, hs_buffer *, void *, _Out_ hs_buffer *');
const unwrap = bind('gss_unwrap', 'void *, hs_buffer *, _Out_ hs_buffer *, _Out_ int *, void *');
const displayStatus = bind('gss_display_status', 'uint32_t, int, void *, _Inout_ uint32_t *, _Out_ hs_buffer *');
const releaseBuffer = bind('gss_release_buffer', 'hs_buffer *');
const releaseName = bind('gss_release_name', '_Inout_ void **');
const releaseCredential = bind('gss_release_cred', '_Inout_ void **');
const deleteContext = bind('gss_delete_sec_context', '_Inout_ void **, void *');

const oid = (hex: string): object => ({ length: hex.length / 2, elements: Buffer.from(hex, 'hex') });
const KERBEROS = oid('2a864886f712010202');
const PRINCIPAL_NAME = oid('2a864886f71201020201');
const HOST_BASED_NAME = oid('2a864886f71201020104');

/** One step at a time: logins must not race on a cache, and a silent KDC must not take all of Node's I/O threads. */
let queue: Promise<unknown> = Promise.resolve();

/** A Kerberos security context in MIT's GSSAPI library. */
export class GssContext {
  readonly #parties: KerberosParties;
  readonly #client: Handle = [null];
  readonly #service: Handle = [null];
  readonly #credential: Handle = [null];
  readonly #context: Handle = [null];
  #established = false;
  #disposed = false;

  constructor(parties: KerberosParties) {
    this.#parties = parties;
  }

  get established(): boolean {
    return this.#established;
  }

  /** Takes the server's token, empty at first, and gives the next one to send. May talk to the KDC. */
  step(token: Buffer): Promise<Buffer> {
    const result = queue.then(() => (this.#disposed ? Buffer.alloc(0) : this.#step(token)));
    queue = result.catch(() => undefined);
    return result;
  }

  wrap(bytes: Buffer, encrypt: boolean): Buffer {
    const [minor, output] = [[0], emptyBuffer()];
    this.#check(wrap(minor, this.#context[0], Number(encrypt), 0, input(bytes), null, output), minor);
    return take(output);
  }

  unwrap(token: Buffer, mustBeEncrypted: boolean): Buffer {
    const [minor, encrypted, output] = [[0], [0], emptyBuffer()];
    const major = unwrap(minor, this.#context[0], input(token), output, encrypted, null);
    const bytes = take(output);
    this.#check(major, minor);
    if (mustBeEncrypted && !encrypted[0]) throw kerberosError('A reply was not encrypted', this.#parties);
    return bytes;
  }

  /** Queued, because a step that ran out of time may still be using the handles. */
  dispose(): void {
    this.#disposed = true;
    queue = queue.then(() => {
      if (this.#context[0]) deleteContext([0], this.#context, null);
      if (this.#credential[0]) releaseCredential([0], this.#credential);
      for (const name of [this.#client, this.#service]) if (name[0]) releaseName([0], name);
    });
  }

  async #step(token: Buffer): Promise<Buffer> {
    if (!this.#credential[0]) await this.#logIn();
    const [minor, output] = [[0], emptyBuffer()];
    const major = await initContext(
      ...[minor, this.#credential[0], this.#context, this.#service[0], KERBEROS, CONTEXT_FLAGS],
      ...[0, null, input(token), null, output, null, null],
    );
    const next = take(output);
    if (major !== CONTINUE_NEEDED) this.#check(major, minor);
    this.#established = major === COMPLETE;
    return next;
  }

  /** Given a keytab, the library gets new tickets here once the cached ones are past half their life. */
  async #logIn(): Promise<void> {
    const { client, service, keytab, cache } = this.#parties;
    if (client !== undefined) this.#importName(client, PRINCIPAL_NAME, this.#client);
    if (service.includes('@')) this.#importName(service, PRINCIPAL_NAME, this.#service);
    else this.#importName(service.replace('/', '@'), HOST_BASED_NAME, this.#service);

    const elements = Object.entries({ client_keytab: keytab, ccache: cache })
      .filter(([, value]) => value !== undefined)
      .map(([key, value]) => ({ key, value }));
    const store = elements.length === 0 ? null : { count: elements.length, elements };
    const minor = [0];
    const major = await acquireCredential(
      minor,
      this.#client[0],
      0,
      null,
      INITIATE,
      store,
      this.#credential,
      null,
      null,
    );
    this.#check(major, minor);
  }

  #importName(name: string, type: object, handle: Handle): void {
    const minor = [0];
    this.#check(importName(minor, input(Buffer.from(name)), type, handle), minor);
  }

  #check(major: number, [minor]: number[]): void {
    if (major === COMPLETE) return;
    throw kerberosError(minor ? statusText(minor, MINOR_CODE) : statusText(major, MAJOR_CODE), this.#parties);
  }
}

function loadLibrary(): LibraryHandle {
  try {
    return koffi.load('libgssapi_krb5.so.2');
  } catch (error) {
    throw new HivestreamError('KERBEROS_FAILED', `Cannot load MIT Kerberos: ${messageOf(error)}.`, {
      fix: 'Install libgssapi-krb5-2 (Debian, Ubuntu) or krb5-libs (Red Hat, Alpine).',
    });
  }
}

function statusText(status: number, kind: number): string {
  const output = emptyBuffer();
  displayStatus([0], status, kind, null, [0], output);
  return take(output).toString();
}

function emptyBuffer(): NativeBuffer {
  return { length: 0, value: null };
}

function input(bytes: Buffer): object {
  return { length: bytes.length, value: bytes };
}

/** Copies what the library allocated, and frees it. */
function take(buffer: NativeBuffer): Buffer {
  if (!buffer.value) return Buffer.alloc(0);
  const bytes = Buffer.from(new Uint8Array(koffi.view(buffer.value, Number(buffer.length))));
  releaseBuffer([0], buffer);
  return bytes;
}
