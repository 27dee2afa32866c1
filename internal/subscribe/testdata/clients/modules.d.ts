// The little that with_sepa.cjs needs to know of Node and of sepa-js, which has no types.
declare const process: { argv: string[]; exit(code: number): never };
declare module "node:events" {
  function once(emitter: unknown, name: string): Promise<any[]>;
  function on(emitter: unknown, name: string): AsyncIterator<any[]>;
}
declare module "@arces-wot/sepa-js" {
  const SEPA: any, client: any;
}
