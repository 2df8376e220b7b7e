#!/usr/bin/env node
import * as NodeChildProcessSpawner from "@effect/platform-node-shared/NodeChildProcessSpawner"
import * as NodeFileSystem from "@effect/platform-node-shared/NodeFileSystem"
import * as NodePath from "@effect/platform-node-shared/NodePath"
import * as NodeRuntime from "@effect/platform-node-shared/NodeRuntime"
import * as NodeStdio from "@effect/platform-node-shared/NodeStdio"
import * as NodeTerminal from "@effect/platform-node-shared/NodeTerminal"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import process from "node:process"
import { app } from "./app.ts"

const platform = Layer.provideMerge(
  NodeChildProcessSpawner.layer,
  Layer.mergeAll(NodeFileSystem.layer, NodePath.layer, NodeStdio.layer, NodeTerminal.layer),
)

const interrupted = 130

// A closed pipe is met again where it is written to, and must not also end the process with a stack trace.
process.stdout.on("error", () => {})

NodeRuntime.runMain(Effect.provide(app, platform), {
  // Exits even if a user's module has left something open, but only once all output is written.
  teardown: (exit) => {
    const code = exit._tag === "Success" ? Number(exit.value) : interrupted
    process.stdout.write("", () => process.stderr.write("", () => process.exit(code)))
  },
})
