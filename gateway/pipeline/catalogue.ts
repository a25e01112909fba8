import { LRUCache } from "lru-cache";
import { EMPTY_OFFER, type Offer, type Party, type Source, type ToolDefinition } from "../../adapters/source.js";
import { type Entry, type ListedEntry, promptTarget, toolTarget } from "./entry.js";
import { assignNames } from "./names.js";
import { Resources } from "./resources.js";

/** A source with the place that the policy gives it. */
export interface Mount {
  readonly source: Source;
  readonly prefix: string;
}

/** Every source's offer under one set of names, before any policy is applied. */
export class Catalogue {
  readonly tools = new Map<string, ListedEntry<ToolDefinition>>();
  readonly prompts = new Map<string, ListedEntry>();
  readonly resources: Resources;
  readonly offers: ReadonlyMap<Source, Offer>;
  readonly toolDefinitions: readonly ToolDefinition[];

  constructor(
    readonly id: string,
    private readonly mounts: readonly (Mount & { readonly offer: Offer })[],
  ) {
    this.offers = new Map(mounts.map(({ source, offer }) => [source, offer]));
    for (const [name, { from, definition }] of this.#named((offer) => offer.tools)) {
      const target = toolTarget(from, definition);
      this.tools.set(name, { source: from, target, tool: definition, exposed: { ...definition, name } });
    }
    for (const [name, { from, definition }] of this.#named((offer) => offer.prompts)) {
      this.prompts.set(name, {
        source: from,
        target: promptTarget(from, definition),
        exposed: { ...definition, name },
      });
    }
    this.toolDefinitions = [...this.tools.values()].map(({ exposed }) => exposed);
    this.resources = new Resources(this.offers);
  }

  /** A tool by its source's own name for it. */
  toolOf(source: string, name: string): ListedEntry<ToolDefinition> | undefined {
    const usual = this.tools.get((this.mounts.find((mount) => mount.source.name === source)?.prefix ?? "") + name);
    const isIt = ({ target }: Entry): boolean => target.source === source && target.name === name;
    return usual && isIt(usual) ? usual : [...this.tools.values()].find(isIt);
  }

  /** Lets a call to a server that never came up be answered with why, instead of with "unknown tool". */
  absentTool(name: string): Entry | undefined {
    const mount = this.mounts.find(
      ({ source, prefix, offer }) =>
        prefix !== "" && name.startsWith(prefix) && offer.tools.length === 0 && source.status().state !== "ready",
    );
    if (!mount) return undefined;
    const { source, prefix } = mount;
    return { source, absent: true, target: { source: source.name, kind: "tool", name: name.slice(prefix.length) } };
  }

  /** Whether a server that comes first under the same prefix is still starting, and so may yet take the name. */
  isContested({ source }: Entry): boolean {
    const own = this.mounts.find((mount) => mount.source === source);
    for (const mount of this.mounts) {
      if (mount === own) break;
      if (mount.prefix === own?.prefix && mount.offer === EMPTY_OFFER && mount.source.status().state === "starting")
        return true;
    }
    return false;
  }

  #named<Definition extends { name: string }>(
    pick: (offer: Offer) => readonly Definition[],
  ): Map<string, { from: Source; definition: Definition }> {
    return assignNames(
      this.mounts.flatMap(({ source, prefix, offer }) =>
        pick(offer).map((definition) => ({
          source: source.name,
          prefix,
          name: definition.name,
          from: source,
          definition,
        })),
      ),
    );
  }
}

/** Parties whose connections offer the same things share one catalogue. */
export class Catalogues {
  readonly #built = new LRUCache<string, Catalogue>({ max: 32 });
  readonly #offerIds = new WeakMap<Offer, number>();
  #offersSeen = 0;

  constructor(private readonly mounts: readonly Mount[]) {}

  for(party?: Party): Catalogue {
    const id = this.mounts.map(({ source }) => this.#idOf(source.offer(party))).join();
    let catalogue = this.#built.get(id);
    if (!catalogue) {
      catalogue = new Catalogue(
        id,
        this.mounts.map((mount) => ({ ...mount, offer: mount.source.offer(party) })),
      );
      this.#built.set(id, catalogue);
    }
    return catalogue;
  }

  #idOf(offer: Offer): number {
    let id = this.#offerIds.get(offer);
    if (id === undefined) this.#offerIds.set(offer, (id = ++this.#offersSeen));
    return id;
  }
}
