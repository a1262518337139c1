# Everything that these targets build goes into .build/, but for the Debian 13 system.
export CARGO_TARGET_DIR := $(CURDIR)/.build/cargo
export R_LIBS := $(CURDIR)/.build/library$(if $(R_LIBS),:$(R_LIBS))
export LC_ALL := C.UTF-8
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: demo test lint check dist install setup setup-dev document coverage torture debian13 current benchmark simulations papers clean

demo: install
	Rscript tools/demo.R .build/demo.png

# The tests run below, and `dist` has just run the vignettes, so the check repeats neither.
test: CHECK_OPTIONS := --no-tests --no-vignettes
test: lint torture check install
	sh tools/test.sh

# The release profile shares its build scripts and macros with the package.
lint: setup-dev install
	cd src/rust && cargo fmt --check
	cd src/rust && cargo check --release --locked --workspace
	cd src/rust && cargo clippy --release --locked --workspace --all-targets -- -D warnings
	Rscript tools/lint.R

dist: setup-dev
	Rscript tools/dist.R .build/dist

check: dist
	sh tools/check.sh .build/dist $(CHECK_OPTIONS)

# Outside the project, which `R CMD build` copies whole.
DEBIAN13 ?= $(or $(TMPDIR),/tmp)/trialadjust-debian13
debian13: dist
	sh tools/debian13.sh "$(DEBIAN13)" .build/dist/trialadjust_*.tar.gz

# Outside the project too.
CURRENT ?= $(or $(TMPDIR),/tmp)/trialadjust-current
current:
	sh tools/current.sh "$(CURRENT)"

install: setup
	mkdir -p .build/library
	R CMD INSTALL --library=.build/library .

setup:
	sh tools/setup.sh

setup-dev:
	sh tools/setup.sh dev

document: setup-dev
	Rscript tools/document.R

coverage: setup-dev
	sh tools/setup.sh covr
	Rscript tools/coverage.R

torture: setup-dev install
	Rscript tools/torture.R

benchmark: setup-dev install
	Rscript inst/benchmarks/run.R

simulations: setup-dev install
	cd inst/simulations && for script in run-*.R; do Rscript $$script || exit 1; done

papers: install
	cd inst/papers && for script in run-*.R; do Rscript $$script || exit 1; done

clean:
	rm -rf .build src/rust/target src/*.o src/*.so src/Makevars src/Makevars.win
