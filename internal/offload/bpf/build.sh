#!/bin/sh
# Compiles transit.c into the file named, by default the committed object.
# The committed object comes from clang 14: other versions emit other code.
set -eu
cd "$(dirname "$0")"
object=${1:-transit.o}
clang-14 -target bpfel -mcpu=v3 -O2 -g -fdebug-compilation-dir=. -fno-ident -nostdinc -Wall -Werror -c transit.c -o "$object"
llvm-strip-14 --strip-debug "$object"
