-- The owner of a key map or a macro is a user, a group, or with neither, everyone. `owner` says the
-- same as one text, which the seal covers.

CREATE TABLE key_maps (
    id BIGINT PRIMARY KEY,
    owner TEXT NOT NULL UNIQUE,
    user_id BIGINT REFERENCES users (id) ON DELETE CASCADE,
    group_id BIGINT REFERENCES user_groups (id) ON DELETE CASCADE,
    sealed BYTEA NOT NULL
);

CREATE INDEX key_maps_user ON key_maps (user_id);
CREATE INDEX key_maps_group ON key_maps (group_id);

CREATE TABLE macros (
    id BIGINT PRIMARY KEY,
    owner TEXT NOT NULL,
    user_id BIGINT REFERENCES users (id) ON DELETE CASCADE,
    group_id BIGINT REFERENCES user_groups (id) ON DELETE CASCADE,
    -- In lower case. The name as it was written is sealed with the steps.
    name TEXT NOT NULL,
    sealed BYTEA NOT NULL,
    UNIQUE (owner, name)
);

CREATE INDEX macros_user ON macros (user_id);
CREATE INDEX macros_group ON macros (group_id);
