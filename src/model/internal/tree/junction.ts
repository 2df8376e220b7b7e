import { limits } from "../limits.ts"
import type { Node } from "./ast.ts"
import { atMost } from "./extent.ts"
import { predicate } from "./nodes.ts"

/** A long list is kept in bundles, or a filter folded with `reduce` would be copied whole at each step. */
const bundleSize = 128

/** AND or OR, flattened so that a filter built up in a loop does not grow deep. */
export const junctionOf = (tag: "And" | "Or", parts: ReadonlyArray<Node>): Node => {
  const members: Array<Node> = []
  let [width, loose] = [0, 0]
  for (const part of parts) {
    for (const member of part._tag === tag ? part.args : [part]) {
      members.push(member)
      if (member._tag === tag) width += member.args.length
      else loose++
    }
    atMost(limits.width, width + loose, "conditions side by side", "Filter.in takes any number of values.")
  }
  if (loose <= bundleSize) return predicate(tag, members)
  const bundle = predicate(tag, members.filter((member) => member._tag !== tag))
  return predicate(tag, [...members.filter((member) => member._tag === tag), bundle])
}
