import * as Cause from "effect/Cause"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliError from "effect/cli/CliError"
import * as CliOutput from "effect/cli/CliOutput"
import * as Command from "effect/cli/Command"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import { PlatformError } from "effect/PlatformError"
import * as Predicate from "effect/Predicate"
import { messageOf } from "../migrate/messageOf.ts"
import { audit } from "./commands/audit.ts"
import { mcp } from "./commands/mcp.ts"
import { migrate } from "./commands/migrate.ts"
import { query } from "./commands/query.ts"
import { check, pull, push } from "./commands/schema.ts"
import { exportTable, importTable } from "./commands/transfer.ts"
import { Findings, withoutPasswords } from "./errors.ts"
import { version } from "./installation.ts"
import { note } from "./output.ts"
import { Settings, settingsFrom, sharedFlags } from "./settings.ts"

const root = Command.make("effect-record").pipe(
  Command.withDescription("Migrations and tools for the databases of effect-record"),
  Command.withExamples([{ command: "effect-record migrate up --url sqlite:app.db" }]),
  Command.withSharedFlags(sharedFlags),
  Command.withSubcommands([migrate, push, check, pull, audit, exportTable, importTable, query, mcp]),
  Command.provideEffect(Settings, settingsFrom),
)

/** A wrong invocation gets one message, like any other mistake, and not the whole help. */
const presenter: CliOutput.Presenter = {
  present: (event) => event._tag === "InvalidInvocation" ? Effect.void : CliOutput.defaultPresenter.present(event),
}

const codeOf = ({ reason: { cause } }: PlatformError): unknown => Predicate.hasProperty(cause, "code") && cause.code

/** `undefined` where there is nothing more to say. */
const explain = (error: unknown): string | undefined => {
  if (error instanceof Findings) return undefined
  if (error instanceof CliError.ShowHelp) {
    const problems = error.errors.map(({ message }) => message.replace(/\s*\n\s*/g, " "))
    return `${problems.join("\n")}\nSee \`${error.commandPath.join(" ")} --help\`.`
  }
  if (!(error instanceof PlatformError)) return messageOf(error)
  const { reason } = error
  const subject = "pathOrDescriptor" in reason && reason.pathOrDescriptor || reason.method
  return `${subject}: ${
    reason._tag === "NotFound" ? "there is no such file or directory." : messageOf(reason.cause ?? reason)
  }`
}

/** Asking for a group's help is no failure, and neither is a reader, such as `head`, that has had enough. */
const isHarmless = (error: unknown): boolean =>
  error instanceof CliError.ShowHelp
    ? error.errors.length === 0
    : error instanceof PlatformError && codeOf(error) === "EPIPE"

/** Runs the command line, and gives the exit code. */
export const app: Effect.Effect<number, never, Command.Environment> = Command.run(root, { version }).pipe(
  Effect.as(0),
  Effect.catchCause((cause) => {
    const error = Cause.squash(cause)
    if (isHarmless(error)) return Effect.succeed(0)
    const message = explain(error)
    return Effect.as(
      message === undefined ? Effect.void : Effect.ignore(note(`error: ${withoutPasswords(message)}`)),
      1,
    )
  }),
  Effect.provideService(CliOutput.Presenter, presenter),
  Effect.provideService(Logger.LogToStderr, true),
  Effect.provide(
    CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions, GlobalFlag.LogLevel] }),
  ),
)
