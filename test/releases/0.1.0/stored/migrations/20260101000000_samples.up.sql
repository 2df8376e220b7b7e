-- effect-record: only sqlite
-- create the table samples
-- create the table entity_changes_samples

CREATE TABLE "samples" (
  "id" UUID_BLOB NOT NULL,
  "org" VARCHAR(255) NOT NULL,
  "int" INTEGER NOT NULL,
  "int8" INTEGER NOT NULL,
  "int16" INTEGER NOT NULL,
  "int32" INTEGER NOT NULL,
  "int64" BIGINT NOT NULL,
  "uint8" INTEGER NOT NULL,
  "uint16" INTEGER NOT NULL,
  "uint32" INTEGER NOT NULL,
  "uint64" UNSIGNED_TEXT NOT NULL,
  "float32" REAL NOT NULL,
  "float64" REAL NOT NULL,
  "decimal" DECIMAL(12, 2) NOT NULL,
  "wide_decimal" DECIMAL_TEXT(40, 10) NOT NULL,
  "text" TEXT NOT NULL,
  "varchar" VARCHAR(20) NOT NULL,
  "literal" VARCHAR(255) NOT NULL,
  "mood" VARCHAR(255) NOT NULL,
  "flag" BOOLEAN NOT NULL,
  "bytes" BLOB NOT NULL,
  "instant" TIMESTAMP NOT NULL,
  "js_date" TIMESTAMP NOT NULL,
  "day" DATE NOT NULL,
  "time" TIME NOT NULL,
  "json" JSON_TEXT NOT NULL,
  "list" JSON_TEXT NOT NULL,
  "nullable" INTEGER,
  "option" TEXT,
  "version" INTEGER NOT NULL DEFAULT (1),
  "created_at" TIMESTAMP NOT NULL,
  "updated_at" TIMESTAMP NOT NULL,
  "deleted_at" TIMESTAMP,
  CONSTRAINT "samples_pkey" PRIMARY KEY ("id"),
  CONSTRAINT "samples_org_type" CHECK (LENGTH("org") <= 255),
  CONSTRAINT "samples_int_type" CHECK ("int" BETWEEN -9007199254740991 AND 9007199254740991),
  CONSTRAINT "samples_int8_type" CHECK ("int8" BETWEEN -128 AND 127),
  CONSTRAINT "samples_int16_type" CHECK ("int16" BETWEEN -32768 AND 32767),
  CONSTRAINT "samples_int32_type" CHECK ("int32" BETWEEN -2147483648 AND 2147483647),
  CONSTRAINT "samples_int64_type" CHECK ("int64" BETWEEN -9223372036854775808 AND 9223372036854775807),
  CONSTRAINT "samples_uint8_type" CHECK ("uint8" BETWEEN 0 AND 255),
  CONSTRAINT "samples_uint16_type" CHECK ("uint16" BETWEEN 0 AND 65535),
  CONSTRAINT "samples_uint32_type" CHECK ("uint32" BETWEEN 0 AND 4294967295),
  CONSTRAINT "samples_decimal_type" CHECK (ABS("decimal") < 1e10),
  CONSTRAINT "samples_varchar_type" CHECK (LENGTH("varchar") <= 20),
  CONSTRAINT "samples_literal_check" CHECK ("literal" IN ('free', 'pro')),
  CONSTRAINT "samples_mood_check" CHECK ("mood" IN ('sad', 'happy')),
  CONSTRAINT "samples_flag_type" CHECK ("flag" IN (0, 1)),
  CONSTRAINT "samples_json_type" CHECK ("json" IS NULL OR JSON_VALID("json")),
  CONSTRAINT "samples_list_type" CHECK ("list" IS NULL OR JSON_VALID("list")),
  CONSTRAINT "samples_nullable_type" CHECK ("nullable" BETWEEN -9007199254740991 AND 9007199254740991),
  CONSTRAINT "samples_version_type" CHECK ("version" BETWEEN -9007199254740991 AND 9007199254740991)
);

CREATE UNIQUE INDEX "samples_org_varchar_key" ON "samples" ("org", "varchar") WHERE "deleted_at" IS NULL;

CREATE TABLE "entity_changes_samples" (
  "id" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
  "format" INTEGER NOT NULL,
  "entity_id" VARCHAR(760) NOT NULL,
  "action" VARCHAR(255) NOT NULL,
  "changed_at" TIMESTAMP NOT NULL,
  "actor_id" VARCHAR(255),
  "session_id" VARCHAR(255),
  "change_set_id" UUID_BLOB NOT NULL,
  "step" INTEGER NOT NULL,
  "old_value" JSON_TEXT,
  "new_value" JSON_TEXT,
  "masked" JSON_TEXT,
  "tenant" VARCHAR(255) NOT NULL,
  CONSTRAINT "entity_changes_samples_format_type" CHECK ("format" BETWEEN -32768 AND 32767),
  CONSTRAINT "entity_changes_samples_entity_id_type" CHECK (LENGTH("entity_id") <= 760),
  CONSTRAINT "entity_changes_samples_action_check" CHECK ("action" IN ('insert', 'update', 'delete', 'restore', 'hard-delete')),
  CONSTRAINT "entity_changes_samples_actor_id_type" CHECK (LENGTH("actor_id") <= 255),
  CONSTRAINT "entity_changes_samples_session_id_type" CHECK (LENGTH("session_id") <= 255),
  CONSTRAINT "entity_changes_samples_step_type" CHECK ("step" BETWEEN -9007199254740991 AND 9007199254740991),
  CONSTRAINT "entity_changes_samples_old_value_type" CHECK ("old_value" IS NULL OR JSON_VALID("old_value")),
  CONSTRAINT "entity_changes_samples_new_value_type" CHECK ("new_value" IS NULL OR JSON_VALID("new_value")),
  CONSTRAINT "entity_changes_samples_masked_type" CHECK ("masked" IS NULL OR JSON_VALID("masked")),
  CONSTRAINT "entity_changes_samples_tenant_type" CHECK (LENGTH("tenant") <= 255)
);

CREATE INDEX "entity_changes_samples_entity_id_idx" ON "entity_changes_samples" ("entity_id");

CREATE INDEX "entity_changes_samples_change_set_id_idx" ON "entity_changes_samples" ("change_set_id");

CREATE INDEX "entity_changes_samples_actor_id_idx" ON "entity_changes_samples" ("actor_id") WHERE "actor_id" IS NOT NULL;

CREATE INDEX "entity_changes_samples_session_id_idx" ON "entity_changes_samples" ("session_id") WHERE "session_id" IS NOT NULL;
