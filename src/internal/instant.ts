// Timestamps as `YYYY-MM-DD HH:MM:SS.fff` in UTC, by arithmetic. Going through a Date costs more than the rest of a row.
// Years are counted from March, which puts the leap day last, in eras of 400 years.

const dayLength = 86_400_000
const daysPerEra = 146_097
const daysFromYearZeroTo1970 = 719_468

const twoDigits = Array.from({ length: 100 }, (_, number) => String(number).padStart(2, "0"))

const dateText = (days: number): string => {
  const era = Math.floor((days + daysFromYearZeroTo1970) / daysPerEra)
  const dayOfEra = days + daysFromYearZeroTo1970 - era * daysPerEra
  const yearOfEra = (dayOfEra - (dayOfEra / 1460 | 0) + (dayOfEra / 36_524 | 0) - (dayOfEra / 146_096 | 0)) / 365 | 0
  const dayOfYear = dayOfEra - (365 * yearOfEra + (yearOfEra >> 2) - (yearOfEra / 100 | 0))
  const fromMarch = (5 * dayOfYear + 2) / 153 | 0
  const year = era * 400 + yearOfEra + (fromMarch < 10 ? 0 : 1)
  const day = dayOfYear - ((153 * fromMarch + 2) / 5 | 0) + 1
  return `${twoDigits[year / 100 | 0]}${twoDigits[year % 100]}-${twoDigits[(fromMarch + 2) % 12 + 1]}-${twoDigits[day]}`
}

/** For the years 1 to 9999. A whole second has no fraction, so that it equals SQLite's own CURRENT_TIMESTAMP. */
export const formatInstant = (instant: number, separator: " " | "T" = " "): string => {
  const days = Math.floor(instant / dayLength)
  const ms = instant - days * dayLength
  const fraction = ms % 1000
  return `${dateText(days)}${separator}${twoDigits[ms / 3_600_000 | 0]}:${twoDigits[(ms / 60_000 | 0) % 60]}:${
    twoDigits[(ms / 1000 | 0) % 60]
  }${fraction === 0 ? "" : `.${fraction / 100 | 0}${twoDigits[fraction % 100]}`}`
}

const plainForm = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{3,})?$/
const monthLengths = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

const pairAt = (text: string, at: number): number => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48

/** The reverse, dropping digits past the millisecond. `undefined` for any other form, and for a time that is none. */
export const parsePlainInstant = (text: string): number | undefined => {
  if (!plainForm.test(text)) return undefined
  const [year, month, day] = [pairAt(text, 0) * 100 + pairAt(text, 2), pairAt(text, 5), pairAt(text, 8)]
  const [hour, minute, second] = [pairAt(text, 11), pairAt(text, 14), pairAt(text, 17)]
  const leapDays = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0
  if (year < 1 || day < 1 || !(day <= monthLengths[month] + leapDays) || hour > 23 || minute > 59 || second > 59) {
    return undefined
  }
  const years = month > 2 ? year : year - 1
  const dayOfYear = ((153 * ((month + 9) % 12) + 2) / 5 | 0) + day - 1
  const days = years * 365 + (years >> 2) - (years / 100 | 0) + (years / 400 | 0) + dayOfYear - daysFromYearZeroTo1970
  const fraction = text.length > 19 ? pairAt(text, 20) * 10 + text.charCodeAt(22) - 48 : 0
  return days * dayLength + ((hour * 60 + minute) * 60 + second) * 1000 + fraction
}
