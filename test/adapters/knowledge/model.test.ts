import fc from "fast-check";
import { expect, test } from "vitest";
import { storedTools } from "../../support/stored-tools.js";
import { describeStores } from "../../support/stores.js";

const namespaceOf = (scope) => scope.split(":")[0];
const isDefault = (scope) => scope.endsWith(":default");

/** Plain arrays of objects that point at each other. Each step says whether the real tool should accept it. */
class Model {
  scopes: any[] = [{ name: "global:default", parents: [] }];
  entries: any[] = [];

  find = (name) => this.scopes.find((scope) => scope.name === name);
  within = (namespace) => this.scopes.filter((scope) => namespaceOf(scope.name) === namespace);
  entry = (id) => this.entries.find((entry) => entry.id === id);
  isActive = (entry) => !entry.beatenBy.some((winner) => this.entries.includes(winner));

  lineage(scope) {
    const implied = [this.find(`${namespaceOf(scope.name)}:default`), this.find("global:default")];
    return [scope, ...scope.parents.flatMap((parent) => this.lineage(parent)), ...implied];
  }

  chosen(scope, names) {
    const implied = [`${namespaceOf(scope)}:default`, "global:default"];
    return [...new Set(names)].filter((name: any) => !implied.includes(name)).map(this.find);
  }

  drop(gone) {
    this.scopes = this.scopes.filter((scope) => !gone.includes(scope));
    for (const scope of this.scopes) scope.parents = scope.parents.filter((parent) => !gone.includes(parent));
    this.entries = this.entries.filter((entry) => !gone.includes(entry.scope));
    return true;
  }

  create_namespace({ name }) {
    return !this.find(`${name}:default`) && this.scopes.push({ name: `${name}:default`, parents: [] });
  }

  update_namespace({ name, new_name }) {
    if (!this.find(`${name}:default`)) return false;
    if (name !== new_name && (name === "global" || this.find(`${new_name}:default`))) return false;
    for (const scope of this.within(name)) scope.name = scope.name.replace(name, new_name);
    return true;
  }

  delete_namespace({ name }) {
    return name !== "global" && this.find(`${name}:default`) && this.drop(this.within(name));
  }

  create_scope({ scope, parents }) {
    const chosen = this.chosen(scope, parents);
    if (this.find(scope) || !this.find(`${namespaceOf(scope)}:default`) || chosen.includes(undefined)) return false;
    return this.scopes.push({ name: scope, parents: chosen });
  }

  update_scope({ scope: name, new_scope = name, parents }) {
    const scope = this.find(name);
    if (!scope || (isDefault(name) && (new_scope !== name || parents?.length))) return false;
    if (new_scope !== name && (this.find(new_scope) || namespaceOf(new_scope) !== namespaceOf(name))) return false;
    const chosen = parents ? this.chosen(name, parents) : scope.parents;
    if (chosen.some((parent) => !parent || this.lineage(parent).includes(scope))) return false;
    return Object.assign(scope, { name: new_scope, parents: chosen });
  }

  delete_scope({ scope }) {
    return !isDefault(scope) && this.find(scope) && this.drop([this.find(scope)]);
  }

  write_knowledge({ scope, content }, { id }) {
    return this.find(scope) && this.entries.push({ id, content, scope: this.find(scope), beatenBy: [] });
  }

  update_knowledge({ id, scope }) {
    return this.entry(id) && this.find(scope) && Object.assign(this.entry(id), { scope: this.find(scope) });
  }

  delete_knowledge({ id }) {
    return this.entry(id) && this.entries.splice(this.entries.indexOf(this.entry(id)), 1);
  }

  resolve_knowledge_collision({ active_id, suppressed_ids: [id] }) {
    const [winner, loser] = [this.entry(active_id), this.entry(id)];
    return winner && loser && winner !== loser && this.isActive(winner) && loser.beatenBy.push(winner);
  }

  parentsByScope() {
    const printed = ({ name, parents }) =>
      isDefault(name) ? [] : [...parents.map((parent) => parent.name), `${namespaceOf(name)}:default`];
    return Object.fromEntries(this.scopes.map((scope) => [scope.name, printed(scope)]));
  }

  visibleFrom(scope) {
    const groups = {};
    for (const entry of this.entries.filter(
      (each) => this.isActive(each) && this.lineage(scope).includes(each.scope),
    )) {
      (groups[entry.scope.name] ??= {})[entry.id] = entry.content;
    }
    return groups;
  }
}

/** Turns random numbers into a call that mostly names things that exist. */
function stepFrom(model, [kind, ...numbers]): [string, any] {
  const pick = (list) => list[numbers.pop() % list.length];
  const namespace = () => pick(["global", "n1", "n2", "n3"]);
  const nameIn = (home) => `${home}:${pick(["default", "a", "b", "c", "d", "e"])}`;
  const scope = () => pick([...model.scopes.map(({ name }) => name), "n1:a"]);
  const parents = () => [scope(), scope()].slice(pick([0, 0, 1, 2]));
  const id = () => pick([...model.entries.map((entry) => entry.id), "ZZZZZZZZZZ"]);
  const [target, description] = [scope(), "x"];
  const steps: [number, string, () => object][] = [
    [3, "create_namespace", () => ({ name: namespace(), description })],
    [2, "update_namespace", () => ({ name: namespace(), new_name: namespace() })],
    [1, "delete_namespace", () => ({ name: namespace() })],
    [9, "create_scope", () => ({ scope: nameIn(namespaceOf(target)), description, parents: parents() })],
    [6, "update_scope", () => ({ scope: target, parents: parents() })],
    [3, "update_scope", () => ({ scope: target, new_scope: nameIn(namespaceOf(pick([target, target, scope()]))) })],
    [2, "delete_scope", () => ({ scope: target })],
    [6, "write_knowledge", () => ({ scope: target, content: `fact ${numbers.pop()}`, context: "everything" })],
    [2, "update_knowledge", () => ({ id: id(), scope: target })],
    [2, "delete_knowledge", () => ({ id: id() })],
    [3, "resolve_knowledge_collision", () => ({ active_id: id(), suppressed_ids: [id()] })],
  ];
  const weighted = steps.flatMap((step) => Array(step[0]).fill(step));
  const [, tool, args] = weighted[kind % weighted.length];
  return [tool, args()];
}

async function parentsByScope(tools) {
  const { namespaces } = await tools.get_namespaces({ style: "details" });
  const scopes = Object.entries<any>(namespaces).flatMap(([namespace, { scopes }]) =>
    Object.entries<any>(scopes).map(([name, { parents }]) => [
      `${namespace}:${name}`,
      parents.map((parent) => (parent.includes(":") ? parent : `${namespace}:${parent}`)),
    ]),
  );
  return Object.fromEntries(scopes);
}

describeStores("random knowledge steps", (open) => {
  test("agree with a plain model", async () => {
    const tools = storedTools(await open(), { crossNamespace: true });
    const model = new Model();
    const seen = new Set();
    const numbers = fc.array(fc.noBias(fc.nat(1e6)), { minLength: 10, maxLength: 10 });
    for (const [index, random] of fc.sample(numbers, { seed: 20_260_314, numRuns: 160 }).entries()) {
      const [tool, args] = stepFrom(model, random as any);
      const result = await tools[tool](args);
      const step = `step ${index}: ${tool} ${JSON.stringify(args)}`;
      expect(!result.isError, step).toBe(Boolean(model[tool](args, result)));
      seen.add(result.error ?? tool);

      expect(await parentsByScope(tools), step).toEqual(model.parentsByScope());
      const from = model.scopes[index % model.scopes.length];
      expect(await tools.get_task_context({ queries: ["everything"], scope: from.name }), step).toEqual(
        model.visibleFrom(from),
      );
    }
    // Ten tools succeeded, and four kinds of refusal were met.
    expect(seen.size).toBe(14);
  });
});
