-- effect-record: only sqlite
-- Undoes 20260101000000_samples.

DROP TABLE "samples";

DROP TABLE "entity_changes_samples";
