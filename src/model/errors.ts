/**
 * The tagged errors of every operation. No message or property shows a bound value: the driver's own error, which
 * may, is kept as a `Redacted` in `native`.
 *
 * @module
 */
import * as Data from "effect/Data"
import type * as Redacted from "effect/Redacted"
import type { ErrorClass } from "../internal/ErrorClass.ts"

/** What every error says. */
export interface Details {
  readonly message: string
  /** The table concerned, when there is one. */
  readonly entity?: string | undefined
}

/** What an error that came from the database adds. */
export interface DatabaseDetails extends Details {
  /** The SQLSTATE on PostgreSQL; the error number on MySQL and SQLite. */
  readonly code?: string | undefined
  /** The driver's error. It can hold row values, so reading it takes `Redacted.value`. */
  readonly native?: Redacted.Redacted<unknown> | undefined
}

/** What an error adds that can leave a write in doubt. */
export interface OutcomeDetails extends DatabaseDetails {
  /**
   * A commit, or a write outside a transaction, was sent and may have taken effect. Read before you repeat it. Without
   * this, the call or the transaction that failed has changed nothing.
   */
  readonly outcomeUnknown?: true | undefined
}

/** What an error about particular fields adds. */
export interface FieldDetails extends DatabaseDetails {
  readonly fields: ReadonlyArray<string>
  readonly constraint?: string | undefined
}

const NotFoundBase: ErrorClass<"NotFound"> = Data.TaggedError("NotFound")
const TooManyRowsBase: ErrorClass<"TooManyRows"> = Data.TaggedError("TooManyRows")
const UniqueViolationBase: ErrorClass<"UniqueViolation"> = Data.TaggedError("UniqueViolation")
const ForeignKeyViolationBase: ErrorClass<"ForeignKeyViolation"> = Data.TaggedError("ForeignKeyViolation")
const NotNullViolationBase: ErrorClass<"NotNullViolation"> = Data.TaggedError("NotNullViolation")
const CheckViolationBase: ErrorClass<"CheckViolation"> = Data.TaggedError("CheckViolation")
const StaleVersionBase: ErrorClass<"StaleVersion"> = Data.TaggedError("StaleVersion")
const ValidationErrorBase: ErrorClass<"ValidationError"> = Data.TaggedError("ValidationError")
const DecodeErrorBase: ErrorClass<"DecodeError"> = Data.TaggedError("DecodeError")
const InvalidQueryBase: ErrorClass<"InvalidQuery"> = Data.TaggedError("InvalidQuery")
const UnsupportedBase: ErrorClass<"Unsupported"> = Data.TaggedError("Unsupported")
const TransactionConflictBase: ErrorClass<"TransactionConflict"> = Data.TaggedError("TransactionConflict")
const TimeoutBase: ErrorClass<"Timeout"> = Data.TaggedError("Timeout")
const ConnectionLostBase: ErrorClass<"ConnectionLost"> = Data.TaggedError("ConnectionLost")
const DatabaseErrorBase: ErrorClass<"DatabaseError"> = Data.TaggedError("DatabaseError")
const InvalidDefinitionBase: ErrorClass<"InvalidDefinition"> = Data.TaggedError("InvalidDefinition")

/** No row has the key, or matches the query. */
export class NotFound extends NotFoundBase<Details> {}

/** One row was expected, and several match. */
export class TooManyRows extends TooManyRowsBase<Details> {}

/** Another row already has these values in `fields`. */
export class UniqueViolation extends UniqueViolationBase<FieldDetails> {}

/** `fields` refers to a row that does not exist; or, with no fields, other rows still refer to this one. */
export class ForeignKeyViolation extends ForeignKeyViolationBase<FieldDetails> {}

/** The database refused NULL in `fields`. */
export class NotNullViolation extends NotNullViolationBase<FieldDetails> {}

/** The row fails the check named in `constraint`. */
export class CheckViolation extends CheckViolationBase<FieldDetails> {}

/** The row was written by someone else since the given version was read. */
export class StaleVersion extends StaleVersionBase<Details> {}

/** A value to be written fails its schema or does not fit its column. `index` is the row's place in a batch. */
export class ValidationError extends ValidationErrorBase<FieldDetails & { readonly index?: number | undefined }> {}

/** A stored value does not fit its schema. */
export class DecodeError extends DecodeErrorBase<FieldDetails> {}

/** The query, filter, key or option makes no sense. Nothing was run. */
export class InvalidQuery extends InvalidQueryBase<Details> {}

/** This database cannot give the answer that the others would. */
export class Unsupported extends UnsupportedBase<Details> {}

/** A deadlock, a serialization failure, or a lock that could not be had. Running the transaction again may work. */
export class TransactionConflict extends TransactionConflictBase<DatabaseDetails> {}

/** A statement, a transaction or the wait for a connection took too long. */
export class Timeout extends TimeoutBase<OutcomeDetails> {}

/** The database could not be reached, or the connection broke. */
export class ConnectionLost extends ConnectionLostBase<OutcomeDetails> {}

/** Any other failure of the database. */
export class DatabaseError extends DatabaseErrorBase<DatabaseDetails> {}

/** Thrown where a wrong column, entity or relation is defined, so that the program stops as it loads. */
export class InvalidDefinition extends InvalidDefinitionBase<Details> {}

/** Why a fragment could not be turned into SQL. */
export type CompileError = InvalidQuery | Unsupported | ValidationError

/** What can go wrong with any statement. */
export type ConnectionError = TransactionConflict | Timeout | ConnectionLost | DatabaseError

/** A write that the table's constraints refuse. */
export type ConstraintError = UniqueViolation | ForeignKeyViolation | NotNullViolation | CheckViolation

/** The errors of a read. */
export type ReadError = InvalidQuery | Unsupported | DecodeError | ConnectionError

/** The errors of an insert, upsert or update. */
export type WriteError = ReadError | ValidationError | ConstraintError

/** The errors of taking rows out of their table. A soft delete is an update. */
export type DeleteError = ReadError | ForeignKeyViolation

/** The errors of beginning and committing a transaction. Deferred constraints fail at commit. */
export type TransactionError = ConnectionError | ConstraintError
