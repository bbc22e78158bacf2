/* Calls that are null, wrongly sized or out of order return their code, and change nothing. */
#include <esmf.h>
#include <stdio.h>
#include <string.h>

static const esmf_api *esmf;
static esmf_handle model, state, clock;
static int failures, runs;

static void expect(int line, int code, int wanted, const char *cause) {
  if (code == wanted && strstr(esmf->last_error(), cause)) return;
  printf("line %d: code %d, not %d: %s\n", line, code, wanted, esmf->last_error());
  failures++;
}
#define REFUSED(call, code, cause) expect(__LINE__, call, ESMF_RC_##code, cause)
#define OK(call) expect(__LINE__, call, ESMF_SUCCESS, "")

static int call(int stage) { return esmf_component_call(model, stage, 0, NULL, state, state, clock); }

static int idle(esmf_handle context, void *data) { return (void)context, (void)data, 0; }

static int run(esmf_handle context, void *data) {
  REFUSED(call(ESMF_RUN), OBJ_WRONG, "in one of its phases");
  REFUSED(esmf_finish(0), OBJ_WRONG, "inside a phase");
  runs++;
  return idle(context, data);
}

static int set_services(const esmf_api *table, esmf_handle services) {
  ESMF_TRY(table->use_version(services, ESMF_API_MAJOR, ESMF_API_MINOR));
  ESMF_TRY(table->add_phase(services, ESMF_INITIALIZE, 0, NULL, idle));
  return table->add_phase(services, ESMF_RUN, 0, NULL, run);
}

int main(void) {
  static double values[8] = {1, 2, 3, 4, 5, 6, 7, 8}, zeros[9];
  esmf_handle vm = 0, other = -7, grid, field;
  int far_pet = 5, no_communicator = -1;
  esmf = esmf_table();

  REFUSED(esmf_finish(0), OBJ_WRONG, "not running");
  REFUSED(esmf_component_create(vm, "m", NULL, 0, NULL, &other), ARG_VALUE, "not a live handle");
  REFUSED(esmf_start(NULL, NULL), ARG_VALUE, "NULL");
  OK(!esmf_start(&no_communicator, &other));
  OK(esmf_start(NULL, &vm));
  REFUSED(esmf_start(NULL, &other), OBJ_WRONG, "already");

  REFUSED(esmf_component_create(vm, NULL, NULL, 0, NULL, &other), ARG_VALUE, "NULL");
  REFUSED(esmf_component_create(vm, "m", NULL, 0, "a: [", &other), FILE_UNEXPECTED, "settings of m");
  OK(!esmf_component_create(vm, "m", &far_pet, 1, NULL, &other));
  OK(esmf_component_create(vm, "m", NULL, 0, NULL, &model));
  OK(esmf->state_create("state", &state));
  OK(esmf->clock_create(NULL, "2000-01-01", "P1D", NULL, &clock));
  REFUSED(call(ESMF_INITIALIZE), OBJ_WRONG, "");
  REFUSED(esmf_component_set_services(model, NULL), ARG_VALUE, "NULL");
  REFUSED(esmf_component_set_services(state, set_services), ARG_WRONG, "not a Component");
  REFUSED(esmf_component_load(model, "absent.so", NULL), FILE_READ, "absent.so");
  OK(esmf_component_set_services(model, set_services));
  REFUSED(call(ESMF_RUN), OBJ_WRONG, "");
  REFUSED(call(99), ARG_VALUE, "no stage");
  OK(call(ESMF_INITIALIZE));
  OK(call(ESMF_RUN));
  OK(runs != 1);

  OK(esmf->geom_named(vm, "90x90", &grid));
  OK(esmf->field_create(grid, "f", ESMF_F64, 0, 0, values, &field));
  REFUSED(esmf->field_write(field, zeros, 9), ARG_INCOMP, "");
  REFUSED(esmf->field_write(field, NULL, 8), ARG_VALUE, "NULL");
  REFUSED(esmf->field_read(field, zeros, 7), ARG_INCOMP, "not 7");
  REFUSED(esmf_run_application(vm, "absent.yaml", "out"), FILE_READ, "absent.yaml");
  OK(values[0] != 1 || values[7] != 8 || zeros[0] != 0 || other != -7);

  REFUSED(esmf_finish(esmf->fail("given up")), VAL_WRONG, "given up");
  REFUSED(esmf->field_read(field, zeros, 8), ARG_VALUE, "not a live handle");
  OK(esmf_start(NULL, &vm));
  OK(esmf_finish(0));
  return failures;
}
