import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { FileSystem } from "effect/FileSystem"
import * as Option from "effect/Option"
import { Stdio } from "effect/Stdio"
import * as Stream from "effect/Stream"
import { basename, dirname, join } from "node:path"
import process from "node:process"
import * as Transfer from "../../migrate/Transfer.ts"
import { withTransaction } from "../../runtime/ConnProvider.ts"
import { command, type Subcommand } from "../command.ts"
import { withDatabase } from "../database.ts"
import { asTenant, loadEntity, tableArgument, tenantFlag } from "../entities.ts"
import { type Mistake, mistake } from "../errors.ts"
import { counted, report, withProgress } from "../output.ts"
import { toggle } from "../settings.ts"

const inputFor = (standardStream: string) => ({
  table: tableArgument,
  file: Argument.String("file").pipe(
    Argument.withDescription(`The file (default: standard ${standardStream})`),
    Argument.withDefault("-"),
  ),
  format: Flag.Literals("format", ["jsonl", "copy"]).pipe(
    Flag.withDescription("JSON Lines, or PostgreSQL's COPY text (default: copy for .copy and .tsv files, else jsonl)"),
    Flag.optional,
  ),
  header: toggle("header", "In the copy format, the first line names the columns"),
  tenant: tenantFlag,
})

const formatOf = (given: Option.Option<"jsonl" | "copy">, file: string): Effect.Effect<"jsonl" | "copy", Mistake> =>
  Option.isNone(given) && /\.csv$/i.test(file)
    ? mistake(`${file}: there is no CSV format. Use a .jsonl or a .tsv file, or pass --format jsonl or copy.`)
    : Effect.succeed(Option.getOrElse(given, () => /\.(?:copy|tsv)$/i.test(file) ? "copy" : "jsonl"))

/** Writes beside the file first, so that a failed export leaves neither half a file nor an earlier one destroyed. */
const writeWhole = Effect.fnUntraced(function* <E, R>(file: string, text: Stream.Stream<string, E, R>) {
  const fs = yield* FileSystem
  const writeTo = (path: string) => Stream.run(Stream.encodeText(text), fs.sink(path))
  const exists = yield* fs.exists(file)
  const existing = exists ? yield* fs.stat(file) : undefined
  if (existing !== undefined && existing.type !== "File") return yield* writeTo(file)
  const target = exists ? yield* fs.realPath(file) : join(yield* fs.realPath(dirname(file)), basename(file))
  const draft = `${target}.${process.pid}.partial`
  yield* fs.writeFileString(draft, "", { mode: existing?.mode }).pipe(
    Effect.andThen(writeTo(draft)),
    Effect.andThen(fs.rename(draft, target)),
    Effect.onError(() => Effect.ignore(fs.remove(draft))),
  )
})

export const exportTable: Subcommand = command("export", {
  description: "Write a table's rows, as they are at one moment, to a file",
  examples: ["users users.jsonl --entities src/entities.ts", "users --format copy | gzip > users.copy.gz"],
  input: inputFor("output"),
  run: Effect.fnUntraced(function* ({ table, file, format: given, header, tenant }) {
    const [entity, stdio, format] = [yield* loadEntity(table), yield* Stdio, yield* formatOf(given, file)]
    const sharesScreen = file === "-" && (yield* stdio.stdoutIsTerminal)
    let rows = header && format === "copy" ? -1 : 0
    yield* withProgress((show) => {
      const text = Stream.chunks(Transfer.exportLines(entity, { format, header })).pipe(
        Stream.tap((lines) => Effect.suspend(() => (rows += lines.length, sharesScreen ? Effect.void : show(rows)))),
        Stream.map((lines) => lines.join("")),
      )
      return file === "-" ? Stream.run(text, stdio.stdout()) : writeWhole(file, text)
    }).pipe(withTransaction({ isolation: "repeatable read", readOnly: true }), asTenant(entity, tenant), withDatabase())
    if (file === "-") return
    yield* report({ table: entity.table, rows }, [`Exported ${counted(rows, "row")} of ${entity.table} to ${file}.`])
  }),
})

export const importTable: Subcommand = command("import", {
  description: "Insert a file's rows into a table, all or none",
  examples: ["users users.jsonl --entities src/entities.ts", "users --format copy < users.copy"],
  input: inputFor("input"),
  run: Effect.fnUntraced(function* ({ table, file, format: given, header, tenant }) {
    const [entity, stdio, fs] = [yield* loadEntity(table), yield* Stdio, yield* FileSystem]
    const format = yield* formatOf(given, file)
    if (file === "-" && (yield* stdio.stdinIsTerminal)) return yield* mistake("Name the file to import, or pipe it in.")
    if (file !== "-" && (yield* fs.stat(file)).type === "Directory") return yield* mistake(`${file} is a directory.`)
    const content = file === "-" ? stdio.stdin : fs.stream(file)
    const rows = yield* withProgress((onProgress) =>
      Transfer.importLines(entity, content, { format, header, onProgress })
    ).pipe(
      Effect.catchIf(
        (error) => error instanceof Transfer.ImportError,
        ({ message }) => mistake(`${file === "-" ? "" : `${file}: `}${message} Nothing was imported.`),
      ),
      asTenant(entity, tenant),
      withDatabase(),
    )
    yield* report({ table: entity.table, rows }, [`Imported ${counted(rows, "row")} into ${entity.table}.`])
  }),
})
