/* Runs the application in a YAML file. Usage: application FILE OUT */
#include <esmf.h>
#include <stdio.h>

int main(int argc, char **argv) {
  esmf_handle vm;
  int rc = argc == 3 ? esmf_start(NULL, &vm) : ESMF_RC_ARG_VALUE;
  if (rc == ESMF_SUCCESS) rc = esmf_finish(esmf_run_application(vm, argv[1], argv[2]));
  if (rc != ESMF_SUCCESS) fprintf(stderr, "%s\n", esmf_table()->last_error());
  return rc != ESMF_SUCCESS;
}
