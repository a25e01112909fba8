import type { RequestId } from "./incoming.js";

/** One client's unanswered requests, which it cancels by id. A careless client may use an id twice. */
export class InFlight {
  readonly #ids = new Map<AbortController, RequestId>();

  begin(id: RequestId): AbortController {
    const controller = new AbortController();
    this.#ids.set(controller, id);
    return controller;
  }

  finish(controller: AbortController): void {
    this.#ids.delete(controller);
  }

  cancel(id: unknown): void {
    for (const [controller, other] of this.#ids) if (other === id) controller.abort();
  }

  cancelAll(): void {
    for (const controller of this.#ids.keys()) controller.abort();
  }
}
