-- The PostgreSQL database into which this file was copied. Such a file is not used again.
ALTER TABLE gateway ADD COLUMN moved_to TEXT;

-- How many times the root key has been replaced. A process that holds an older one cannot write.
ALTER TABLE gateway ADD COLUMN root_number BIGINT NOT NULL DEFAULT 0;

-- Each row is a run of the clock with no jump in it.
CREATE TABLE clock_spans (
    number BIGINT PRIMARY KEY,
    began_at BIGINT NOT NULL,
    ended_at BIGINT NOT NULL
);
INSERT INTO clock_spans (number, began_at, ended_at)
SELECT 0, at, at FROM audit ORDER BY sequence DESC LIMIT 1;
