import { Cancellation } from "../../adapters/cancellation.js";
import { InputRequired, type Message, RpcError } from "../../adapters/rpc.js";
import { SourceFailure } from "../../adapters/source.js";
import { messageOf } from "../../policies/errors.js";
import type { JsonObject } from "../../policies/json.js";
import { Admission } from "./admission.js";
import { parseAsked } from "./asked.js";
import { type Entry, resourceEntry } from "./entry.js";
import { judge } from "./judge.js";
import type { Parts } from "./parts.js";
import { Refused, sourceFailed } from "./refusals.js";
import { masked, maskedError } from "./results.js";
import type { Exchange, Visitor } from "./service.js";
import { identify, openStanding, peekStanding } from "./standing.js";

/** A subscription has no client to ask, so one that needs approval goes to an operator. */
const NO_CLIENT: Exchange = { signal: new Cancellation(), capabilities: {}, notify: () => {} };

interface Subscription {
  entry: Entry;
  end?: () => void;
}

/** One client's resource subscriptions. Each is admitted like a read, and each update is judged again. */
export class Subscriptions {
  readonly #byUri = new Map<string, Subscription>();
  #closed = false;

  constructor(
    private readonly parts: Parts,
    private readonly visitor: Visitor,
    private readonly notify: (notification: Message) => void,
  ) {}

  async add(uri: string): Promise<void> {
    const asked = parseAsked("resources/subscribe", { uri });
    const admission = new Admission(this.parts, await openStanding(this.parts, this.visitor), asked, NO_CLIENT);
    try {
      const admitted = await admission.run();
      if (admitted instanceof InputRequired) throw new Error("A subscription cannot ask for input");
      const entry = resourceEntry(admitted.entry.source, admitted.judgement.request.target.name);
      await this.#start(uri, entry).catch(async (error: unknown) => {
        await admission.trail.finish(error instanceof SourceFailure ? error.code : "error");
        if (error instanceof RpcError) throw maskedError(this.parts.setup, error);
        throw error instanceof SourceFailure ? new Refused(masked(this.parts.setup, sourceFailed(error))) : error;
      });
      await admission.trail.finish("ok");
    } finally {
      admission.release();
    }
  }

  remove(uri: string): void {
    this.#byUri.get(uri)?.end?.();
    this.#byUri.delete(uri);
  }

  /** Moves subscriptions over to the servers that a reload restarted. */
  async followSources(): Promise<void> {
    for (const [uri, { entry }] of new Map(this.#byUri)) {
      const source = this.parts.sources.byName.get(entry.source.name);
      if (!source) this.remove(uri);
      else if (source !== entry.source) await this.#start(uri, { ...entry, source });
    }
  }

  close(): void {
    this.#closed = true;
    for (const uri of this.#byUri.keys()) this.remove(uri);
  }

  async #start(uri: string, entry: Entry): Promise<void> {
    const { party } = identify(this.parts.setup.policy, this.visitor);
    const end = await entry.source.subscribe?.(entry.target.name, party, (update) => {
      this.#relay(uri, entry, update).catch((error: unknown) =>
        this.parts.log.warn({ error: messageOf(error) }, "dropped a resource update that could not be judged"),
      );
    });
    this.remove(uri);
    this.#byUri.set(uri, { entry, end });
    if (this.#closed) this.close();
  }

  async #relay(uri: string, { source, target }: Entry, update: JsonObject): Promise<void> {
    const { parts } = this;
    // A server may report on a part of what was subscribed to.
    const changed = typeof update.uri === "string" ? update.uri : target.name;
    const standing = await peekStanding(parts, this.visitor);
    const { decision } = await judge(parts, standing, resourceEntry(source, changed), {});
    if (decision.verdict === "block" || !this.#byUri.has(uri)) return;
    const exposed =
      changed === target.name ? uri : parts.setup.catalogues.for(standing.party).resources.expose(source, changed);
    this.notify({
      method: "notifications/resources/updated",
      params: { ...masked(parts.setup, update), uri: exposed },
    });
  }
}
