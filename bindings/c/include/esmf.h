/* esmf for a main program in C or C++. Link with `pkg-config --cflags --libs esmf_c`.
 *
 * States, fields, geometries, clocks and routes are in the table that esmf_table() returns, and
 * the rules at the head of esmf_plugin.h hold here too. A handle that the main program gets lasts
 * until it is released, or until esmf_finish. A component needs only that table, so the same source
 * can be linked into a program or built as a plug-in. */
#ifndef ESMF_H
#define ESMF_H

#include "esmf_plugin.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The return codes, with ESMF's names and values. */
enum {
  ESMF_SUCCESS = 0,
  ESMF_RC_OBJ_WRONG = 5, /* a call out of order */
  ESMF_RC_ARG_BAD = 6,   /* a destination of a regridding has no source */
  ESMF_RC_ARG_VALUE = 9, /* also NULL, or a handle that is not live */
  ESMF_RC_ARG_INCOMP = 13, /* sizes, layouts or calendars that do not fit */
  ESMF_RC_ARG_WRONG = 15,  /* a handle or a field of another type */
  ESMF_RC_ARG_OUTOFRANGE = 16,
  ESMF_RC_NOT_IMPL = 18,
  ESMF_RC_FILE_READ = 21,
  ESMF_RC_FILE_WRITE = 22,
  ESMF_RC_FILE_UNEXPECTED = 23, /* a malformed file or text */
  ESMF_RC_DUP_NAME = 34,
  ESMF_RC_NOT_FOUND = 41,
  ESMF_RC_NOT_VALID = 42,  /* a bad cell or coordinate */
  ESMF_RC_INTNRL_BAD = 45, /* a bug in esmf */
  ESMF_RC_SYS = 46,
  ESMF_RC_VAL_WRONG = 54, /* from fail(), or an array that the Fortran module refuses */
  ESMF_RC_TIMEOUT = 62
};

typedef int (*esmf_services)(const esmf_api *esmf, esmf_handle services);

const esmf_api *esmf_table(void);

/* Starts on the communicator with this Fortran handle (MPI_Comm_c2f), and touches no other. With
 * NULL: on all ranks under mpirun or after MPI_Init, and else on one PET. Collective. */
int esmf_start(const int *communicator, esmf_handle *vm);
/* Ends all handles. `code` is 0, or that of the call that made this PET give up; if any PET has
 * one, all return an error. It finalises MPI only if esmf_start started it. Collective. */
int esmf_finish(int code);

/* A gridded or coupler component on `pets` of the Vm, or on all with NULL. `settings` is YAML text
 * for setting_text and setting_real, or NULL. Collective on the Vm. */
int esmf_component_create(esmf_handle vm, const char *name, const int *pets, size_t pet_count,
                          const char *settings, esmf_handle *component);
/* Gives it its phases, from a routine of this program or from a plug-in; `symbol` may be NULL. */
int esmf_component_set_services(esmf_handle component, esmf_services routine);
int esmf_component_load(esmf_handle component, const char *path, const char *symbol);
int esmf_component_is_local(esmf_handle component, int *is_local);
/* Runs the phase with this number or this name, or (0 and NULL) the stage's first. PETs outside
 * the component return at once. */
int esmf_component_call(esmf_handle component, int stage, int number, const char *name,
                        esmf_handle import_state, esmf_handle export_state, esmf_handle clock);

/* Runs the application in a YAML file, as `esmf run` does, into the folder `out`. Collective. */
int esmf_run_application(esmf_handle vm, const char *path, const char *out);

#ifdef __cplusplus
}
#endif

#endif
