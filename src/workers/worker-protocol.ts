import type { Chunk, EncodeOutput, Plan } from './messages.ts';

/** `encoder` tells apart the encoders that share a thread. Each handles its requests in order. */
export type WorkerRequest = { readonly encoder: number } & (
  | { readonly call: 'open'; readonly plan: Plan }
  | { readonly call: 'add'; readonly chunk: Chunk; readonly firstOrder: number }
  | { readonly call: 'flush' }
  | { readonly call: 'close' }
);

export interface WorkerCall {
  readonly id: number;
  readonly request: WorkerRequest;
}

/** Cloning an Error would drop its code. */
export interface WorkerFailure {
  readonly code: string;
  readonly message: string;
  readonly retryable: boolean;
  readonly stack?: string;
}

export interface WorkerReply {
  readonly id: number;
  readonly output?: EncodeOutput;
  readonly failure?: WorkerFailure;
}
