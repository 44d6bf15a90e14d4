# `make`, `make install` and `make installcheck` are for the server that PG_CONFIG names, by default
# the pg_config on the PATH. The other targets use a private, throwaway server and never
# touch the system's.

for_system = PG_CONFIG='$(or $(PG_CONFIG),pg_config)'

.PHONY: all install installcheck uninstall package setup private demo psql dashboard shards rank test test-core \
	test-sql test-all lint bench picture clean
.NOTPARALLEL:

all:
	@$(for_system) scripts/build

install: all
	@$(for_system) DESTDIR='$(DESTDIR)' scripts/install
	@echo 'arsp: installed; now run CREATE EXTENSION arsp;'

installcheck:
	@$(for_system) scripts/installcheck

uninstall:
	@$(for_system) DESTDIR='$(DESTDIR)' scripts/install --remove

setup:
	@scripts/setup

private: setup
	@scripts/build

demo: private
	@scripts/demo

psql: private
	@scripts/demo --prompt

dashboard: private
	@scripts/dashboard

shards: private
	@scripts/shards

# `value` keeps make from expanding a dollar sign in the arguments.
unexport ARGS
rank: private
	@scripts/rank $(value ARGS)

package: private
	@scripts/package

test: private
	@scripts/test

test-core: setup
	@scripts/test --lib --test properties

test-sql: private
	@scripts/test --test sql

# What `make test` leaves out. PARTS chooses among those that scripts/test-extras lists.
test-all: test
	@scripts/test-extras $(PARTS)

lint: setup
	@scripts/lint

bench: private
	@scripts/bench $(BENCH)

picture: private
	cargo run --release --locked --package arsp-bench -- picture

clean:
	rm -rf target dist .cargo
