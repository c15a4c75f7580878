"""Sets keys of a configuration's [web] table, and keeps all else: FILE KEY=VALUE...

An empty value takes the key out.
"""

import json
import os
import shutil
import sys
from pathlib import Path

import tomlkit

path = Path(sys.argv[1]).resolve()
content = path.read_bytes()
document = tomlkit.parse(content.decode(json.detect_encoding(content), "surrogateescape"))
for key, _, value in (argument.partition("=") for argument in sys.argv[2:]):
    web = document.setdefault("web", tomlkit.table())
    if value:
        web[key] = value
    elif key in web:
        del web[key]
draft = Path(shutil.copy(path, path.with_suffix(".draft")))  # With its mode.
os.chown(draft, path.stat().st_uid, path.stat().st_gid)
draft.write_bytes(tomlkit.dumps(document).encode(errors="surrogateescape"))
os.sync()
draft.replace(path)
