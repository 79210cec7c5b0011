CREATE TABLE printers (
    id BIGINT PRIMARY KEY,
    host_id BIGINT NOT NULL REFERENCES hosts (id) ON DELETE CASCADE,
    device TEXT NOT NULL,
    user_id BIGINT REFERENCES users (id) ON DELETE CASCADE,
    group_id BIGINT REFERENCES user_groups (id) ON DELETE CASCADE,
    description TEXT NOT NULL,
    mode TEXT NOT NULL,
    -- Null for the host's.
    ccsid BIGINT,
    -- JSON.
    options TEXT NOT NULL,
    forward TEXT,
    forward_format TEXT,
    -- Null for the gateway's setting.
    quota BIGINT,
    created_at BIGINT NOT NULL,
    UNIQUE (host_id, device),
    CHECK ((user_id IS NULL) <> (group_id IS NULL))
);

-- The one node that connects a printer, and how that is going.
CREATE TABLE printer_leases (
    printer_id BIGINT PRIMARY KEY REFERENCES printers (id) ON DELETE CASCADE,
    node_id BIGINT NOT NULL REFERENCES nodes (id) ON DELETE CASCADE,
    state TEXT NOT NULL,
    detail TEXT NOT NULL
);

-- A job keeps the owner that its printer had when it began, and outlives the printer.
CREATE TABLE print_jobs (
    id BIGINT PRIMARY KEY,
    -- Of the summary and the parts.
    version BIGINT NOT NULL,
    printer_id BIGINT NOT NULL,
    device TEXT NOT NULL,
    host_name TEXT NOT NULL,
    user_id BIGINT REFERENCES users (id) ON DELETE SET NULL,
    group_id BIGINT REFERENCES user_groups (id) ON DELETE SET NULL,
    -- The node that received it.
    node_id BIGINT NOT NULL,
    ccsid BIGINT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT,
    size BIGINT NOT NULL,
    parts BIGINT NOT NULL,
    -- Sealed JSON.
    summary BYTEA NOT NULL,
    started_at BIGINT NOT NULL,
    -- Rises from job to job, whatever the nodes' clocks say.
    ended_at BIGINT,
    forwarding TEXT,
    forwarding_error TEXT
);
CREATE INDEX print_jobs_by_printer ON print_jobs (printer_id, forwarding, ended_at);
CREATE INDEX print_jobs_by_user ON print_jobs (user_id, started_at);
CREATE INDEX print_jobs_by_group ON print_jobs (group_id, started_at);
CREATE INDEX print_jobs_by_end ON print_jobs (ended_at);

-- The data of one print record, sealed.
CREATE TABLE print_parts (
    job_id BIGINT NOT NULL REFERENCES print_jobs (id) ON DELETE CASCADE,
    sequence BIGINT NOT NULL,
    body BYTEA NOT NULL,
    PRIMARY KEY (job_id, sequence)
);
