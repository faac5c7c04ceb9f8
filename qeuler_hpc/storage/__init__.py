"""Result files: the format and its migrations, shards, ledgers and locks."""
