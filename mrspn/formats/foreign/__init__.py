"""The files of other tools. `registry` lists their readers; the writers are listed by `convert`."""
