/** Whether JSON text has more than `limit` arrays and objects inside each other. It reads without recursing. */
export const isDeeperThan = (limit: number, json: string): boolean => {
  if (json.length <= limit) return false
  let [depth, isInString] = [0, false]
  for (let at = 0; at < json.length && depth <= limit; at++) {
    const character = json[at]
    if (character === "\\") at++
    else if (character === '"') isInString = !isInString
    else if (!isInString && (character === "[" || character === "{")) depth++
    else if (!isInString && (character === "]" || character === "}")) depth--
  }
  return depth > limit
}
