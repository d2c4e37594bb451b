-- The nodes that share this database. A node lives for as long as it has its row.
CREATE TABLE nodes (
    name         TEXT   NOT NULL PRIMARY KEY,
    address      TEXT   NOT NULL, -- where other nodes connect to it
    certificate  TEXT   NOT NULL, -- what it shows them: DER in hexadecimal
    secret       TEXT   NOT NULL, -- what they show it
    renewed_at   BIGINT NOT NULL, -- milliseconds since the Unix epoch, by the database's clock
    steady_since BIGINT NOT NULL -- the same: the end of the last gap in its renewals
);

-- The owner of each conference that is in use.
CREATE TABLE leases (
    conference TEXT NOT NULL PRIMARY KEY,
    node       TEXT NOT NULL REFERENCES nodes (name) ON DELETE CASCADE
);
