// Reads the public API from the package's declaration files.
import { spawnSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { join, posix } from "node:path"
import { type Node, SyntaxKind } from "typescript/ast"
import { isComputedPropertyName, isIdentifier, isPropertySignatureDeclaration } from "typescript/ast/is"
import { API, type Symbol, SymbolFlags } from "typescript/sync"
import { type Consumer, root } from "./consumer.ts"

export interface Declared {
  readonly name: string
  /** The declaration file, from the package's root. */
  readonly file: string
  /** The declaration on one line, without comments. */
  readonly text: string
  readonly isDocumented: boolean
  readonly hasAny: boolean
  /** Whether the compiler can write it out in place of its name, as it does a file's private alias. */
  readonly canBeInlined: boolean
  /** Whether some path in the exports map exports it directly. The compiler does not look inside `export * as`. */
  readonly canBeNamed: boolean
}

/** An entry point, or one of the modules that it exports by name. */
export interface Module {
  readonly title: string
  readonly exports: ReadonlyArray<Declared>
}

export interface PublicApi {
  readonly modules: ReadonlyArray<Module>
  /** What the exports' signatures mention, and no entry point exports. */
  readonly mentioned: ReadonlyArray<Declared>
  /** The paths that hold only types, for users' declaration files. */
  readonly typePaths: ReadonlyArray<string>
  /** What those paths export that is neither of the above. */
  readonly leaked: ReadonlyArray<string>
}

const byName = (a: { name: string }, b: { name: string }) => a.name < b.name ? -1 : a.name > b.name ? 1 : 0

/** A member under a symbol holds the library's own state, which is no part of the API. */
const isOpaque = (node: Node) => isPropertySignatureDeclaration(node) && isComputedPropertyName(node.name)

const descendants = (node: Node): Array<Node> => {
  const found = [node]
  if (!isOpaque(node)) node.forEachChild((child) => void found.push(...descendants(child)))
  return found
}

const statementOf = (node: Node): Node => node.parent.kind === SyntaxKind.SourceFile ? node : statementOf(node.parent)

const oneLine = (text: string) =>
  text.replace(/\/\*\*.*?\*\//gs, "").replace(/\s+/g, " ").trim().replace(/^(export )?(declare )?/, "")

export const readPublicApi = (consumer: Consumer): PublicApi => {
  const installed = join(consumer.directory, "node_modules", "effect-record")
  const manifest = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"))
  const paths = Object.entries<{ types?: string; default?: string }>(manifest.exports).flatMap(([path, target]) =>
    target.types === undefined ? [] : [{
      specifier: posix.join(manifest.name, path),
      file: join(installed, target.types),
      isEntry: target.default !== undefined,
    }]
  )
  const config = join(
    consumer.project({ "all.ts": paths.map(({ specifier }) => `import "${specifier}"`).join("\n") }),
    "tsconfig.json",
  )
  const api = new API({ cwd: consumer.directory })
  try {
    const [{ checker }] = api.createSnapshot({ openProjects: [config] }).getProjects()
    const target = (symbol: Symbol) => symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    const isModule = (symbol: Symbol) => (symbol.flags & SymbolFlags.ValueModule) !== 0
    const exportsOf = (module: Symbol) => checker.getExportsOfModule(module).toSorted(byName)
    const moduleAt = (file: string) => checker.getSymbolOfSourceFile(file)!
    const fileOf = (symbol: Symbol) => symbol.declarations[0]?.path.split("/node_modules/effect-record/")[1]
    const statementsOf = (symbol: Symbol) =>
      symbol.declarations.map((handle) => handle.resolve()!)
        .filter((node) => node.kind !== SyntaxKind.NamespaceExport).map(statementOf)

    const nameable = new Set(paths.flatMap(({ file }) => exportsOf(moduleAt(file)).map(target)))
    const [exported, mentioned] = [new Set<Symbol>(), new Set<Symbol>()]

    const describe = (symbol: Symbol): Declared => {
      // `ConnProvider` is both a module and a type.
      const declared = symbol.flags & SymbolFlags.TypeAlias ? symbol : target(symbol)
      const statements = statementsOf(declared)
      const nodes = statements.flatMap(descendants)
      for (const used of checker.getSymbolAtLocation(nodes.filter(isIdentifier))) {
        const named = used && target(used)
        const isType = named && named.flags & (SymbolFlags.Interface | SymbolFlags.Class | SymbolFlags.TypeAlias)
        if ((isType || named && named.flags & SymbolFlags.BlockScopedVariable) && fileOf(named)) mentioned.add(named)
      }
      const texts = statements.map((statement) => statement.getText())
      const renaming = symbol.name === declared.name ? [] : [`export { ${declared.name} as ${symbol.name} };`]
      return {
        name: symbol.name,
        file: fileOf(declared),
        text: [...texts.map(oneLine), ...renaming].join("\n"),
        isDocumented: [symbol, declared].some((each) => each.getDocumentationComment(checker) !== ""),
        hasAny: nodes.some((node) => node.kind === SyntaxKind.AnyKeyword),
        canBeInlined: texts.every((text) => /^(type|(export )?declare const) /.test(text)),
        canBeNamed: nameable.has(target(symbol)),
      }
    }

    const modulesOf = (title: string, module: Symbol): Array<Module> => {
      const all = exportsOf(module)
      const nested = all.filter((symbol) => isModule(target(symbol)))
      const own = all.filter((symbol) => !nested.includes(symbol) || symbol.flags & SymbolFlags.TypeAlias)
      for (const symbol of own) exported.add(target(symbol))
      return [
        { title, exports: own.map(describe) },
        ...nested.flatMap((symbol) => modulesOf(`${title}: ${symbol.name}`, target(symbol))),
      ]
    }

    const modules = paths.filter(({ isEntry }) => isEntry)
      .flatMap(({ specifier, file }) => modulesOf(specifier, moduleAt(file)))
    const rest: Array<Declared> = []
    // The set grows as it is read.
    for (const symbol of mentioned) if (!exported.has(symbol)) rest.push(describe(symbol))
    const isApi = (symbol: Symbol) => exported.has(symbol) || mentioned.has(symbol) || isModule(symbol)
    return {
      modules: modules.filter(({ exports }) => exports.length > 0),
      mentioned: rest.toSorted(byName),
      typePaths: paths.filter(({ isEntry }) => !isEntry).map(({ specifier }) => specifier),
      leaked: [...nameable].filter((symbol) => !isApi(symbol)).map(({ name }) => name),
    }
  } finally {
    api.close()
  }
}

const formatted = (source: string) => {
  const run = spawnSync(join(root, "node_modules/.bin/deno"), ["fmt", "-"], {
    cwd: root,
    input: source,
    encoding: "utf8",
  })
  if (run.status !== 0) throw new Error(`deno fmt failed:\n${run.error ?? run.stderr}`)
  return run.stdout
}

/** The API as text, sorted by name, so that moving code changes nothing. */
export const listingOf = ({ modules, mentioned, typePaths }: PublicApi): string => {
  const section = (title: string, lines: ReadonlyArray<string>) => `// ${title}\n\n${lines.join("\n")}\n`
  const textsOf = (declarations: ReadonlyArray<Declared>) => declarations.map(({ text }) => text)
  return formatted([
    ...modules.map(({ title, exports }) => section(title, textsOf(exports))),
    section("Mentioned above, and exported by no entry point", textsOf(mentioned)),
    section("Paths for declaration files", typePaths.map((path) => `import type {} from "${path}"`)),
  ].join("\n"))
}
