// Timestamps as `YYYY-MM-DD HH:MM:SS.fff` in UTC, by arithmetic. Going through a Date costs more than the rest of a row.
// Years are counted from March, which puts the leap day last, in eras of 400 years.

const dayLength = 86_400_000
const daysPerEra = 146_097
const daysFromYearZeroTo1970 = 719_468

const [zero, hyphen, colon, point, space] = Array.from("0-:. ", (mark) => mark.charCodeAt(0))

const tens = (number: number): number => zero + (number / 10 | 0) % 10
const units = (number: number): number => zero + number % 10

/** For the years 1 to 9999. A whole second has no fraction, so that it equals SQLite's own CURRENT_TIMESTAMP. */
export const formatInstant = (instant: number, separator: " " | "T" = " "): string => {
  const days = Math.floor(instant / dayLength) | 0
  const era = (days + daysFromYearZeroTo1970) / daysPerEra | 0
  const dayOfEra = days + daysFromYearZeroTo1970 - era * daysPerEra
  const yearOfEra = (dayOfEra - (dayOfEra / 1460 | 0) + (dayOfEra / 36_524 | 0) - (dayOfEra / 146_096 | 0)) / 365 | 0
  const dayOfYear = dayOfEra - (365 * yearOfEra + (yearOfEra >> 2) - (yearOfEra / 100 | 0))
  const fromMarch = (5 * dayOfYear + 2) / 153 | 0
  const year = era * 400 + yearOfEra + (fromMarch < 10 ? 0 : 1), century = year / 100 | 0
  const month = (fromMarch + 2) % 12 + 1, day = dayOfYear - ((153 * fromMarch + 2) / 5 | 0) + 1
  const ms = instant - days * dayLength | 0, fraction = ms % 1000
  const hour = ms / 3_600_000 | 0, minute = (ms / 60_000 | 0) % 60, second = (ms / 1000 | 0) % 60
  // In one piece. Joined from parts, it would be a tree of strings that the driver then has to flatten.
  // deno-fmt-ignore
  const text = String.fromCharCode(
    tens(century), units(century), tens(year), units(year), hyphen, tens(month), units(month), hyphen,
    tens(day), units(day), separator.charCodeAt(0), tens(hour), units(hour), colon, tens(minute), units(minute), colon,
    tens(second), units(second), point, zero + (fraction / 100 | 0), tens(fraction), units(fraction),
  )
  return fraction === 0 ? text.slice(0, 19) : text
}

const [firstInstant, lastInstant] = [Date.parse("0001-01-01T00:00:00Z"), Date.parse("9999-12-31T23:59:59.999Z")]

/** Whether it is in the years 1 to 9999, which every database holds. */
export const isInRange = (instant: number): boolean => instant >= firstInstant && instant <= lastInstant

/** As `Date.prototype.toISOString`. */
export const isoInstant = (instant: number): string =>
  isInRange(instant)
    ? `${formatInstant(instant, "T")}${instant % 1000 === 0 ? ".000" : ""}Z`
    : new Date(instant).toISOString()

const monthLengths = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

/** Far below zero unless both are digits, so that a number made with it is negative. */
const pairAt = (text: string, at: number): number => {
  const first = text.charCodeAt(at) - zero, second = text.charCodeAt(at + 1) - zero
  return first >>> 0 < 10 && second >>> 0 < 10 ? first * 10 + second : -100_000
}

const hasSeparators = (text: string): boolean =>
  text.charCodeAt(4) === hyphen && text.charCodeAt(7) === hyphen && text.charCodeAt(10) === space &&
  text.charCodeAt(13) === colon && text.charCodeAt(16) === colon

const millisIn = (text: string): number => {
  if (text.length === 19) return 0
  if (text.length < 23 || text.charCodeAt(19) !== point) return -1
  let millis = 0
  for (let at = 20; at < text.length; at++) {
    const digit = text.charCodeAt(at) - zero
    if (digit >>> 0 > 9) return -1
    if (at < 23) millis = millis * 10 + digit
  }
  return millis
}

/** The reverse, dropping digits past the millisecond. `undefined` for any other form, and for a time that is none. */
export const parsePlainInstant = (text: string): number | undefined => {
  if (text.length < 19 || !hasSeparators(text)) return undefined
  const year = pairAt(text, 0) * 100 + pairAt(text, 2), month = pairAt(text, 5), day = pairAt(text, 8)
  const hour = pairAt(text, 11), minute = pairAt(text, 14), second = pairAt(text, 17), millis = millisIn(text)
  if (year < 1 || month < 1 || month > 12 || day < 1 || (hour | minute | second | millis) < 0) return undefined
  const leapDays = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0
  if (day > monthLengths[month] + leapDays || hour > 23 || minute > 59 || second > 59) return undefined
  const years = month > 2 ? year : year - 1
  const dayOfYear = ((153 * ((month + 9) % 12) + 2) / 5 | 0) + day - 1
  const days = years * 365 + (years >> 2) - (years / 100 | 0) + (years / 400 | 0) + dayOfYear - daysFromYearZeroTo1970
  return days * dayLength + ((hour * 60 + minute) * 60 + second) * 1000 + millis
}
