-- Databases hold a checksum of this file. To change the schema, add a migration.
-- Times are milliseconds since the Unix epoch.
CREATE TABLE calls (
    id           TEXT    NOT NULL PRIMARY KEY, -- in the order of ended_at
    call_id      TEXT,
    conference   TEXT,
    participant  BIGINT,
    uri          TEXT    NOT NULL,
    display_name TEXT,
    direction    TEXT    NOT NULL,
    outcome      TEXT    NOT NULL,
    clue         BOOLEAN NOT NULL,
    started_at   BIGINT  NOT NULL,
    answered_at  BIGINT,
    ended_at     BIGINT  NOT NULL,
    status       BIGINT,
    reason       TEXT    NOT NULL
);
CREATE INDEX calls_by_conference ON calls (conference, id);
CREATE INDEX calls_by_end ON calls (ended_at);
