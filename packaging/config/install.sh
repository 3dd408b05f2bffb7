#!/bin/sh
# install.sh DIR FILE...: installs those config files that are not there yet, so edits survive.
set -eu
folder=${DESTDIR:-}$1
shift

for file; do
    target=$folder/${file##*/}
    if [ -e "$target" ] || [ -L "$target" ]; then
        echo "Keeping $target"
    else
        echo "Installing $target"
        install -D -m 644 "$file" "$target"
    fi
done
