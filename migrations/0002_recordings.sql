-- A recording outlives its user and host, so it holds their names and refers to neither.
CREATE TABLE recordings (
    id BIGINT PRIMARY KEY,
    user_name TEXT NOT NULL,
    host_name TEXT NOT NULL,
    profile TEXT NOT NULL,
    device TEXT,
    way TEXT NOT NULL,
    address TEXT NOT NULL,
    started_at BIGINT NOT NULL,
    ended_at BIGINT
);
CREATE UNIQUE INDEX recordings_by_start ON recordings (started_at, id);
CREATE INDEX recordings_by_user ON recordings (user_name, started_at, id);
CREATE INDEX recordings_by_end ON recordings (ended_at);

-- Consecutive steps, compressed and then sealed. Each chunk opens without the others.
CREATE TABLE recording_chunks (
    recording_id BIGINT NOT NULL REFERENCES recordings (id) ON DELETE CASCADE,
    first_step BIGINT NOT NULL,
    steps BIGINT NOT NULL,
    format BIGINT NOT NULL,
    sealed BYTEA NOT NULL,
    PRIMARY KEY (recording_id, first_step)
);
