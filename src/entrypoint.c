// R looks for this symbol; the routines themselves are registered from Rust.

void register_extendr_panic_hook(void);
void R_init_trialadjust_extendr(void *dll);

void R_init_trialadjust(void *dll) {
  register_extendr_panic_hook();
  R_init_trialadjust_extendr(dll);
}
