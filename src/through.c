// Runs R code from within the core, with the user's handlers and restarts in reach. R leaves such code by a jump,
// which must not cross Rust's frames. So the jump is held here, and R continues it once the core has returned.

#include <setjmp.h>
#define R_NO_REMAP
#include <Rinternals.h>

static SEXP call_function(void *function) {
  SEXP call = PROTECT(Rf_lang1((SEXP)function));
  Rf_eval(call, R_BaseEnv);
  UNPROTECT(1);
  return R_NilValue;
}

static void hold_jump(void *place, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)place, 1);
}

// Gives 0 where `function` was left by a jump, which `token` then holds.
int trialadjust_call_through(SEXP function, SEXP token) {
  jmp_buf place;
  if (setjmp(place)) return 0;
  R_UnwindProtect(call_function, function, hold_jump, &place, token);
  return 1;
}
