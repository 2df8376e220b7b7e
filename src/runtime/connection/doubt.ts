import { ConnectionLost, Timeout } from "../../model/errors.ts"

/** The error of a commit or a write that was sent. Any error but these two is the server's own word that it failed. */
export const inDoubt = <E>(error: E, what: "transaction" | "write"): E | ConnectionLost | Timeout => {
  if (!(error instanceof ConnectionLost || error instanceof Timeout)) return error
  const { message, entity, code, native } = error
  return new (error instanceof Timeout ? Timeout : ConnectionLost)({
    message: `${message.replace(/\.?$/, ".")} The ${what} may or may not have been committed. Read to find out.`,
    entity,
    code,
    native,
    outcomeUnknown: true,
  })
}
