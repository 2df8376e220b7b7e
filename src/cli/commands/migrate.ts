import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Stdio } from "effect/Stdio"
import * as Migrator from "../../migrate/Migrator.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import { command, group, type Subcommand } from "../command.ts"
import { type IfMissing, withDatabase } from "../database.ts"
import { loadEntities } from "../entities.ts"
import { Findings, mistake } from "../errors.ts"
import { aligned, print, report } from "../output.ts"
import { Settings, toggle } from "../settings.ts"
import { renameFlag } from "./schema.ts"

const name = Argument.String("name").pipe(Argument.withDescription("What the migration does, in a few words"))

const lockTimeout = Flag.Int("lock-timeout").pipe(
  Flag.withMetavar("SECONDS"),
  Flag.withDescription("How long to wait for another process that is migrating (default: 600)"),
  Flag.withDefault(600),
  Flag.map(Duration.seconds),
)

const runFlags = {
  dryRun: toggle("dry-run", "Print the SQL, and change nothing"),
  allowMissing: toggle("allow-missing", "Go on although an applied migration has no file"),
  lockTimeout,
}

const reportWritten = (written: Migrator.Generated) =>
  report(
    written,
    written.id === null
      ? ["Nothing to do: no change needs a new migration."]
      : [...written.changes, ...written.files.map((file) => `Wrote ${file}`)],
  )

const scriptOf = ({ path, statements }: Migrator.Run): string =>
  [`-- ${path}`, ...statements?.map((sql) => `${sql};`) ?? ["-- A module: its SQL is not known until it runs."], ""]
    .join("\n")

/** Each migration is named as it ends, so that after a failure the output says which did run. */
const runAndReport = Effect.fnUntraced(function* (
  migrate: (options: Migrator.RunOptions) => Effect.Effect<Array<Migrator.Run>, unknown, ConnProvider>,
  options: Migrator.RunOptions,
  verb: string,
  ifMissing: IfMissing,
) {
  const [{ dir, json }, context] = [yield* Settings, yield* Effect.context<Stdio>()]
  const onDone = ({ id }: Migrator.Run) => Effect.ignore(Effect.provideContext(print(`${verb} ${id}`), context))
  const runs = yield* migrate({ ...options, dir, onDone: json ? undefined : onDone }).pipe(withDatabase(ifMissing))
  const nothing = `${options.dryRun ? "-- " : ""}Nothing to do.`
  yield* report(runs, runs.length === 0 ? [nothing] : options.dryRun ? runs.map(scriptOf) : [])
})

const generate = command("generate", {
  description: "Write the migration that takes the database to the entities, and its reverse",
  examples: ["add_users --entities src/entities.ts", "rename_name --rename users.name=full_name"],
  input: { name, allowDataLoss: toggle("allow-data-loss", "Allow dropping and narrowing"), renames: renameFlag },
  run: Effect.fnUntraced(function* ({ name, ...options }) {
    const { dir } = yield* Settings
    const generating = Migrator.generate(yield* loadEntities, name, { ...options, dir })
    yield* reportWritten(yield* generating.pipe(withDatabase("pretend empty")))
  }),
})

const create = command("new", {
  description: "Write an empty migration, to be filled in by hand",
  examples: ["add_trigger", "fill_slugs --ts"],
  input: { name, module: toggle("ts", "A TypeScript module that exports an Effect, and not SQL") },
  run: ({ name, module }) =>
    Settings.use(({ dir }) => Effect.flatMap(Migrator.create(name, { dir, module }), reportWritten)),
})

const up = command("up", {
  description: "Apply the migrations that the database has not had",
  examples: ["--url sqlite:app.db", "--dry-run"],
  input: runFlags,
  run: (options) => runAndReport(Migrator.up, options, "Applied", options.dryRun ? "pretend empty" : "create"),
})

const down = command("down", {
  description: "Undo the migration that was applied last",
  examples: ["--url sqlite:app.db", "--steps 2 --dry-run"],
  input: {
    steps: Flag.Int("steps").pipe(Flag.withDescription("How many to undo (default: 1)"), Flag.withDefault(1)),
    ...runFlags,
  },
  run: ({ steps, ...options }) => runAndReport((all) => Migrator.down({ ...all, steps }), options, "Undid", "fail"),
})

const status = command("status", {
  description: "List the migrations. Exits with 1 if one is partly applied, edited or missing",
  examples: ["--json"],
  input: {},
  run: Effect.fnUntraced(function* () {
    const all = yield* Migrator.status(yield* Settings).pipe(withDatabase("pretend empty"))
    const problems = all.flatMap(({ problem }) => problem === null ? [] : ["", problem])
    const rows = all.map(({ state, id, appliedAt }) => [state, id, appliedAt ? DateTime.formatIso(appliedAt) : ""])
    yield* report(all, all.length === 0 ? ["There are no migrations."] : [...aligned(rows), ...problems])
    if (problems.length > 0) return yield* new Findings()
  }),
})

const baseline = command("baseline", {
  description: "Write an existing database's schema as the first migration, and mark it applied",
  examples: ["--url postgres://app@localhost/app"],
  input: { name: Argument.withDefault(name, "baseline"), lockTimeout },
  run: (options) =>
    Settings.use(({ dir }) => Migrator.baseline({ ...options, dir })).pipe(
      withDatabase(),
      Effect.flatMap(reportWritten),
    ),
})

const resolve = command("resolve", {
  description: "Record a migration as applied or not, without running it",
  examples: ["20260131120000_add_users --applied", "20260131120000 --rolled-back"],
  input: {
    id: Argument.String("id").pipe(Argument.withDescription("The migration's id, or its timestamp")),
    applied: toggle("applied", "The database has all of its changes"),
    rolledBack: toggle("rolled-back", "The database has none of its changes"),
    lockTimeout,
  },
  run: Effect.fnUntraced(function* ({ id: given, applied, rolledBack, lockTimeout }) {
    if (applied === rolledBack) return yield* mistake("Pass either --applied or --rolled-back.")
    const { dir } = yield* Settings
    const outcome = applied ? "applied" : "rolled-back"
    const id = yield* Migrator.resolve(given, outcome, { dir, lockTimeout }).pipe(withDatabase())
    yield* report({ id, outcome }, [`Recorded ${id} as ${applied ? "applied" : "not applied"}.`])
  }),
})

export const migrate: Subcommand = group("migrate", {
  description: "Write, apply and undo migrations",
  examples: ["generate add_users --entities src/entities.ts", "up"],
}, [generate, create, up, down, status, baseline, resolve])
