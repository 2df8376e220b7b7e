import mysql from "mysql2"
import { DatabaseSync } from "node:sqlite"
import pg from "pg"
import { poolSize } from "../data.ts"

// The drivers under Drizzle and Kysely. For SQLite that is the one that Effect's client uses too.

export const pgPool = (url: string) => new pg.Pool({ connectionString: url, max: poolSize })

export const mysqlPool = (url: string) => mysql.createPool({ uri: url, connectionLimit: poolSize, timezone: "Z" })

export const sqliteDatabase = () => new DatabaseSync(":memory:")
