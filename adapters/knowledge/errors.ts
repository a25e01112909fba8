import { ToolError } from "../built-in.js";

type Code = "not_found" | "already_exists" | "not_allowed" | "cycle" | "changed_meanwhile";

export class KnowledgeError extends ToolError {
  constructor(code: Code, message: string) {
    super({ error: code, message });
    this.message = message;
  }
}
