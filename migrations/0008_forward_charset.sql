-- Null for UTF-8.
ALTER TABLE printers ADD COLUMN forward_charset TEXT;
