// deno-lint-ignore no-control-regex
const endOfFile = /\x1a\s*$/

/** Without a byte-order mark, UTF-16 shows in the zero half of its ASCII characters. */
export const encodingOf = ([first, second]: Uint8Array): string =>
  (first === 0xff && second === 0xfe) || (first !== 0 && second === 0)
    ? "utf-16le"
    : (first === 0xfe && second === 0xff) || first === 0
    ? "utf-16be"
    : "utf-8"

/**
 * A text file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends.
 * `undefined` for other bytes, since a legacy code page cannot be told without guessing.
 */
export const decodeText = (content: string | Uint8Array): string | undefined => {
  try {
    const text = typeof content === "string"
      ? content
      : new TextDecoder(encodingOf(content), { fatal: true }).decode(content)
    // Ctrl-Z ends a file that DOS tools wrote, and files joined together have a mark in the middle.
    return text.includes("\0")
      ? undefined
      : text.replace(/\r+\n?/g, "\n").replace(/^\ufeff+/gm, "").replace(endOfFile, "")
  } catch {
    return undefined
  }
}
