import * as Hex from "effect/encoding/Hex"
import * as Result from "effect/Result"
import { reject } from "../../model/internal/failure.ts"
import { type Codec, plainCodec } from "../../model/internal/values/codec.ts"
import { toPortable } from "../../model/internal/values/portable.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import { arrayFromJson } from "../../sql/dialects/pg/values.ts"
import { exactJson, plainNumber, storedFrom } from "./values.ts"

// One value in PostgreSQL's COPY text format. Reading throws `Rejected`.

const nullMark = "\\N"

const escapes: Readonly<Record<string, string>> = {
  "\\": "\\\\",
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
  // At the start of a file, this would be taken for a byte-order mark.
  "\ufeff": "\\357\\273\\277",
}

const controls: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" }

export const escape = (text: string): string => text.replace(/[\\\n\r\t]|^\ufeff/g, (character) => escapes[character])

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })

const escapedBytes = (run: string): string => {
  const codes = run.split("\\").slice(1).map((code) =>
    code[0] === "x" ? parseInt(code.slice(1), 16) : parseInt(code, 8)
  )
  return Result.getOrElse(Result.try(() => utf8.decode(Uint8Array.from(codes))), () => reject("Expected UTF-8"))
}

const unescape = (text: string): string =>
  text.replace(
    /((?:\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}))+)|\\(.?)/gs,
    (_, bytes: string | undefined, character: string) =>
      bytes !== undefined
        ? escapedBytes(bytes)
        : controls[character] ?? (character || reject("Expected \\\\ for a backslash at the end")),
  )

export const writeValue = (codec: Codec, stored: Stored): string => {
  if (stored === null) return nullMark
  if (typeof stored === "boolean") return stored ? "t" : "f"
  if (stored instanceof Uint8Array) return `\\\\x${Hex.encode(stored)}`
  if (codec.type.kind !== "json") return escape(String(toPortable(codec, stored)))
  return escape(codec.type.items === undefined ? String(stored) : arrayFromJson(stored))
}

const booleanOf = (text: string): boolean =>
  /^(?:t|true|y|yes|on|1)$/i.test(text) || (!/^(?:f|false|n|no|off|0)$/i.test(text) && reject("Expected t or f"))

const element = /"((?:[^"\\]|\\.)*)"|[^\s"\\{},](?:[^"\\{},]*[^\s"\\{},])?/gs

const arrayAsJson = (item: Codec, text: string): string => {
  if (!/^\{(?:_(?:,_)*)?\}$/.test(text.replace(element, "_").replace(/\s/g, ""))) {
    reject("Expected an array of one dimension, like {a,b}")
  }
  const items = Array.from(
    text.matchAll(element),
    ([bare, quoted]) =>
      /^null$/i.test(bare) ? null : toPortable(item, fromText(item, quoted?.replace(/\\(.)/gs, "$1") ?? bare)),
  )
  return JSON.stringify(items)
}

/** From a value as PostgreSQL prints it. */
export const fromText = (codec: Codec, text: string): Stored => {
  switch (codec.type.kind) {
    case "text":
      return text
    case "json":
      return codec.type.items === undefined ? exactJson(text) : arrayAsJson(plainCodec(codec.type.items), text.trim())
    case "boolean":
      return booleanOf(text.trim())
    case "float":
      return plainNumber.test(text.trim()) ? Number(text) : reject("Expected a number like 1234.5")
    case "bytes":
      return Result.getOrElse(
        Hex.decode(text.startsWith("\\x") ? text.slice(2) : "?"),
        () => reject("Expected \\\\x and hexadecimal digits"),
      )
    default:
      return storedFrom(codec, text.trim())
  }
}

export const readValue = (codec: Codec, written: string): Stored => {
  if (written === nullMark) return null
  // PostgreSQL would read the letter N, which no writer means by it.
  if (written.trim() === nullMark) reject(`Expected no spaces around ${nullMark}`)
  const { kind } = codec.type
  if (kind !== "text" && kind !== "json" && written.startsWith('"')) {
    reject("Expected no quotes: this format is not CSV")
  }
  if (kind !== "text" && written === "") reject(`Expected a value, or ${nullMark} for NULL`)
  return fromText(codec, written.includes("\\") ? unescape(written) : written)
}
