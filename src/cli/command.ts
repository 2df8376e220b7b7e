import * as Command from "effect/cli/Command"
import type * as Effect from "effect/Effect"
import type { Settings } from "./settings.ts"

/** Every failure ends as a message, so a command's type need not list them. */
export type Subcommand = Command.Command<string, never, unknown, unknown, Command.Environment | Settings>

export interface Spec<Config extends Command.Command.Config> {
  readonly description: string
  /** What follows the command's name, in each example of its help. */
  readonly examples: readonly [string, ...Array<string>]
  readonly input: Config
  readonly run: (
    input: Command.Command.Config.Infer<Config>,
  ) => Effect.Effect<void, unknown, Command.Environment | Settings>
}

const withExamples = (examples: ReadonlyArray<string>) =>
  Command.withExamples(({ commandPath }) =>
    examples.map((example) => ({ command: [...commandPath, example].join(" ").trimEnd() }))
  )

export const command = <const Config extends Command.Command.Config>(
  name: string,
  { description, examples, input, run }: Spec<Config>,
): Subcommand => Command.make(name, input, run).pipe(Command.withDescription(description), withExamples(examples))

export const group = (
  name: string,
  { description, examples }: Pick<Spec<never>, "description" | "examples">,
  subcommands: ReadonlyArray<Subcommand>,
): Subcommand =>
  Command.make(name).pipe(
    Command.withDescription(description),
    withExamples(examples),
    Command.withSubcommands(subcommands),
  )
