import { symlinkSync } from "node:fs"
import { join } from "node:path"
import { checkingCost, makeConsumer, root } from "../../types/support/consumer.ts"
import { effectRecordProject } from "../../types/support/largeProject.ts"
import { drizzleProject } from "./drizzle.ts"

const entities = 100

const median = (values: ReadonlyArray<number>) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

/** Prints the type checker's work on one project, written with effect-record and with Drizzle. */
export const measureTypes = (rounds: number, print: (line: string) => void) => {
  const consumer = makeConsumer()
  try {
    const drizzle = join("node_modules", "drizzle-orm")
    symlinkSync(join(root, "test/bench", drizzle), join(consumer.directory, drizzle), "junction")
    const [ours, theirs] = [effectRecordProject(entities), drizzleProject(entities)]
    const projects = Object.entries({
      "Effect Schema classes alone": ours.schemas,
      "effect-record: entities": ours.tables,
      "Drizzle: tables": theirs.tables,
      "effect-record: entities and queries": ours.queries,
      "Drizzle: tables and queries": theirs.queries,
    }).map(([name, files]) => ({ name, folder: consumer.project(files) }))
    const runs = Array.from({ length: rounds }, () => projects.map(({ folder }) => checkingCost(folder)))

    print(`| Project of ${entities} tables | Instantiations | Types | Check time | Total time | Memory |`)
    print("| --- | --- | --- | --- | --- | --- |")
    projects.forEach(({ name }, index) => {
      const of = (figure: keyof typeof runs[0][0]) => median(runs.map((run) => run[index][figure]))
      const counts = [of("instantiations"), of("types")].map((count) => count.toLocaleString("en"))
      const times = [of("checkSeconds"), of("totalSeconds")].map((seconds) => `${seconds.toFixed(2)} s`)
      print(`| ${[name, ...counts, ...times, `${of("megabytes").toFixed(0)} MB`].join(" | ")} |`)
    })
  } finally {
    consumer.remove()
  }
}
