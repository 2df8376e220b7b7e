import { it } from "@effect/vitest"
import { Cause, Effect, Redacted, Schema } from "effect"
import { Repo, SqlFragment } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import { execFileSync } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { inspect } from "node:util"
import { afterAll, beforeAll, describe, expect, inject } from "vitest"
import { outcome, run, using } from "../runtime/connection/fixtures.ts"
import { launch } from "../support/servers.ts"

const passphrase = "hunter2"
const kinds = inject("databases").flatMap(({ name, server }) => name === "sqlite" || server === undefined ? [] : [name])
const servers = new Map<string, ReturnType<typeof launch>>()
let directory: string

const pem = (file: string) => readFileSync(join(directory, file), "utf8")

const openssl = (args: string) => execFileSync("openssl", args.split(" "), { cwd: directory, stdio: "pipe" })

/** Makes `name.crt` and `name.key`. */
const certify = (name: string, subject: string, more = "") =>
  openssl(
    "req -x509 -days 1 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 " +
      `-subj /CN=${subject} -keyout ${name}.key -out ${name}.crt ${more}`.trim(),
  )

const signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"

const certifyServer = (host: string) => certify("server", host, `${signed} -addext subjectAltName=DNS:${host}`)

beforeAll(() => {
  directory = mkdtempSync(join(tmpdir(), "effect-record-certificates-"))
  certify("ca", "authority")
  certify("stranger", "stranger")
  certifyServer("localhost")
  certify("client", "certified", signed)
  openssl(`pkcs8 -topk8 -v2 aes-256-cbc -in client.key -out locked.key -passout pass:${passphrase}`)
  for (const kind of kinds) servers.set(kind, launch("server/tls.ts", directory, kind))
})

afterAll(async () => {
  await Promise.all([...servers.values()].map(({ stop }) => stop()))
  rmSync(directory, { recursive: true })
})

if (kinds.length === 0) it.skip("TLS needs a server", () => {})

for (const kind of kinds) {
  describe(`TLS to ${kind}`, () => {
    let server: string
    beforeAll(async () => void (server = await servers.get(kind)!.url))

    const layer = (tls: Pg.PoolOptions["tls"], parts: Partial<URL> = {}) => {
      const url = Object.assign(new URL(server), { hostname: "localhost", ...parts }).href
      return (kind === "pg" ? Pg.layer : Mysql.layer)({ url, tls }) as ReturnType<typeof Pg.layer>
    }
    const version = Repo.query(
      SqlFragment.raw(
        kind === "pg"
          ? 'SELECT version AS "Value" FROM pg_stat_ssl WHERE pid = pg_backend_pid()'
          : "SHOW SESSION STATUS LIKE 'Ssl_version'",
      ),
      Schema.Struct({ Value: Schema.String }),
    )
    const refusal = (...args: Parameters<typeof layer>) => Effect.flip(version.pipe(using(layer(...args))))

    it.live("encrypts with a certificate from a trusted authority", () =>
      Effect.gen(function* () {
        const trusting = [{ ca: pem("ca.crt") }, { ca: [pem("stranger.crt"), pem("ca.crt")] }]
        for (const tls of [...trusting, { rejectUnauthorized: false }]) {
          expect(yield* version.pipe(using(layer(tls)))).toEqual([{ Value: expect.stringMatching(/^TLSv1\.[23]$/) }])
        }
        expect((yield* refusal(undefined))._tag).toBe("DatabaseError")
      }))

    it.live("refuses a certificate from another authority", () =>
      Effect.gen(function* () {
        const errors = [
          yield* refusal({ ca: pem("stranger.crt") }),
          yield* refusal(true),
          yield* refusal(undefined, { search: "tls=true" }),
        ]
        for (const error of errors) {
          expect(error).toMatchObject({ _tag: "ConnectionLost", message: expect.stringMatching(/certificate/i) })
        }
        expect((yield* refusal(undefined, { search: "tls=yes" })).message).toContain("tls must be true or false")
      }))

    it.live("shows a client's certificate, and never its key", () =>
      Effect.gen(function* () {
        const ca = pem("ca.crt")
        const user = { username: "certified", password: "", ...(kind === "mysql" && { pathname: "" }) }
        const create = kind === "pg" ? "CREATE ROLE certified LOGIN" : "CREATE USER certified@'127.0.0.1' REQUIRE X509"
        yield* run(create).pipe(using(layer({ ca })))
        const tls = { ca, cert: pem("client.crt"), key: Redacted.make(pem("locked.key")), passphrase }
        expect(yield* outcome(version.pipe(using(layer(tls, user))))).toBe("ok")
        expect((yield* refusal({ ca }, user))._tag).toBe("DatabaseError")
        const locked = yield* refusal({ ...tls, passphrase: `${passphrase}!` }, user)
        expect(locked).toMatchObject({ _tag: "DatabaseError", message: expect.stringContaining("passphrase") })
        expect((yield* refusal({ ca: "ca.crt" })).message).toContain("PEM text")
        expect(inspect([locked, Cause.pretty(Cause.fail(locked))], { depth: 12 })).not.toMatch(/hunter2|PRIVATE/)
      }))

    it.live("refuses a certificate for another host, unless checkHost is off", () =>
      Effect.gen(function* () {
        yield* Effect.promise(() => Promise.all([...servers.values()].map(({ url }) => url)))
        certifyServer("db.invalid")
        yield* Effect.promise(() => servers.get(kind)!.send("renew"))
        const ca = pem("ca.crt")
        expect(yield* refusal({ ca })).toMatchObject({
          _tag: "ConnectionLost",
          message: expect.stringMatching(/match/),
        })
        expect(yield* outcome(version.pipe(using(layer({ ca, checkHost: false }))))).toBe("ok")
      }))
  })
}
