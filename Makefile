# Everything that these targets build goes into .build/.
export CARGO_TARGET_DIR := $(CURDIR)/.build/cargo
export R_LIBS := $(CURDIR)/.build/library$(if $(R_LIBS),:$(R_LIBS))
export LC_ALL := C.UTF-8
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: demo test lint install setup setup-dev document benchmark simulations papers clean

demo: install
	Rscript tools/demo.R .build/demo.png

test: lint install
	sh tools/test.sh

lint: setup-dev install
	cd src/rust && cargo fmt --check
	cd src/rust && cargo check --locked --workspace
	cd src/rust && cargo clippy --locked --workspace --all-targets -- -D warnings
	Rscript tools/lint.R

install: setup
	mkdir -p .build/library
	R CMD INSTALL --library=.build/library .

setup:
	sh tools/setup.sh

setup-dev:
	sh tools/setup.sh dev

document: setup-dev
	Rscript tools/document.R

benchmark: setup-dev install
	Rscript inst/benchmarks/run.R

simulations: setup-dev install
	cd inst/simulations && for script in run-*.R; do Rscript $$script || exit 1; done

papers: install
	cd inst/papers && for script in run-*.R; do Rscript $$script || exit 1; done

clean:
	rm -rf .build src/rust/target src/*.o src/*.so src/Makevars
