// Forwards R's routine registration to the Rust library, which also keeps the
// linker from discarding it.

void R_init_stitchgp_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_stitchgp(void *dll) {
  register_extendr_panic_hook();
  R_init_stitchgp_extendr(dll);
}
