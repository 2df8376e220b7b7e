-- effect-record: only sqlite
-- Undoes 20260101000001_logins.

DROP TABLE "logins";

DROP TABLE "entity_changes_logins";
