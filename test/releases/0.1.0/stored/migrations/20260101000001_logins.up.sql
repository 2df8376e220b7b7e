-- effect-record: only sqlite
-- create the table logins
-- create the table entity_changes_logins

CREATE TABLE "logins" (
  "site" VARCHAR(255) NOT NULL,
  "number" BIGINT NOT NULL,
  "name" TEXT NOT NULL,
  "password" VARCHAR(255) NOT NULL,
  "tax_number" TEXT NOT NULL,
  "visits" INTEGER NOT NULL DEFAULT (0),
  CONSTRAINT "logins_pkey" PRIMARY KEY ("site", "number"),
  CONSTRAINT "logins_site_type" CHECK (LENGTH("site") <= 255),
  CONSTRAINT "logins_number_type" CHECK ("number" BETWEEN -9223372036854775808 AND 9223372036854775807),
  CONSTRAINT "logins_password_type" CHECK (LENGTH("password") <= 255),
  CONSTRAINT "logins_visits_type" CHECK ("visits" BETWEEN -9007199254740991 AND 9007199254740991)
);

CREATE TABLE "entity_changes_logins" (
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
  CONSTRAINT "entity_changes_logins_format_type" CHECK ("format" BETWEEN -32768 AND 32767),
  CONSTRAINT "entity_changes_logins_entity_id_type" CHECK (LENGTH("entity_id") <= 760),
  CONSTRAINT "entity_changes_logins_action_check" CHECK ("action" IN ('insert', 'update', 'delete', 'restore', 'hard-delete')),
  CONSTRAINT "entity_changes_logins_actor_id_type" CHECK (LENGTH("actor_id") <= 255),
  CONSTRAINT "entity_changes_logins_session_id_type" CHECK (LENGTH("session_id") <= 255),
  CONSTRAINT "entity_changes_logins_step_type" CHECK ("step" BETWEEN -9007199254740991 AND 9007199254740991),
  CONSTRAINT "entity_changes_logins_old_value_type" CHECK ("old_value" IS NULL OR JSON_VALID("old_value")),
  CONSTRAINT "entity_changes_logins_new_value_type" CHECK ("new_value" IS NULL OR JSON_VALID("new_value")),
  CONSTRAINT "entity_changes_logins_masked_type" CHECK ("masked" IS NULL OR JSON_VALID("masked"))
);

CREATE INDEX "entity_changes_logins_entity_id_idx" ON "entity_changes_logins" ("entity_id");

CREATE INDEX "entity_changes_logins_change_set_id_idx" ON "entity_changes_logins" ("change_set_id");

CREATE INDEX "entity_changes_logins_actor_id_idx" ON "entity_changes_logins" ("actor_id") WHERE "actor_id" IS NOT NULL;

CREATE INDEX "entity_changes_logins_session_id_idx" ON "entity_changes_logins" ("session_id") WHERE "session_id" IS NOT NULL;
