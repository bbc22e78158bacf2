/* A main program in C. It drives an ocean that warms by a degree a day on the last PET, and brings
 * its temperature to a coarser grid on all of them.
 *
 *   cc main.c $(pkg-config --cflags --libs esmf_c) && mpirun -n 2 ./a.out */
#include <esmf.h>
#include <stdio.h>

enum { NX = 24, NY = 12 };
static const esmf_api *esmf;
static double sst[NY][NX]; /* [K] */

static int warm(double kelvin) {
  for (int j = 0; j < NY; j++)
    for (int i = 0; i < NX; i++) sst[j][i] += kelvin;
  return 0;
}

static int initialize(esmf_handle context, void *data) {
  esmf_handle vm, exports, grid, field;
  double start;
  (void)data;
  ESMF_TRY(esmf->context_get(context, &vm, NULL, &exports, NULL));
  ESMF_TRY(esmf->setting_real(context, "start", &start, NULL));
  ESMF_TRY(esmf->geom_named(vm, "15x15", &grid));
  ESMF_TRY(esmf->field_create(grid, "sst", ESMF_F64, 0, 0, sst, &field));
  ESMF_TRY(esmf->state_add(exports, field));
  return warm(start);
}

static int run(esmf_handle context, void *data) {
  esmf_handle clock;
  double step;
  (void)data;
  ESMF_TRY(esmf->context_get(context, NULL, NULL, NULL, &clock));
  ESMF_TRY(esmf->clock_get(clock, &step, NULL, NULL));
  return warm(step / 86400);
}

static int set_services(const esmf_api *table, esmf_handle services) {
  ESMF_TRY(table->use_version(services, ESMF_API_MAJOR, ESMF_API_MINOR));
  ESMF_TRY(table->add_phase(services, ESMF_INITIALIZE, 0, NULL, initialize));
  return table->add_phase(services, ESMF_RUN, 0, NULL, run);
}

static int drive(esmf_handle vm) {
  static double coarse[6 * 12];
  esmf_handle ocean, imports, exports, clock, source, grid, target, route;
  int pet, pets, last, is_done = 0;
  int64_t owned, total;
  double sum;

  ESMF_TRY(esmf->vm_get(vm, &pet, &pets));
  last = pets - 1;
  ESMF_TRY(esmf_component_create(vm, "ocean", &last, 1, "start: 285", &ocean));
  ESMF_TRY(esmf_component_set_services(ocean, set_services));
  ESMF_TRY(esmf->state_create("imports", &imports));
  ESMF_TRY(esmf->state_create("exports", &exports));
  ESMF_TRY(esmf->clock_create(NULL, "2000-01-01", "PT6H", "2000-01-04", &clock));
  ESMF_TRY(esmf_component_call(ocean, ESMF_INITIALIZE, 0, NULL, imports, exports, clock));

  ESMF_TRY(esmf->state_reconcile(exports, vm));
  ESMF_TRY(esmf->state_get(exports, "sst", &source, NULL));
  ESMF_TRY(esmf->geom_named(vm, "30x30", &grid));
  ESMF_TRY(esmf->field_create(grid, "coarse", ESMF_F64, 0, 0, coarse, &target));
  ESMF_TRY(esmf->regrid_store("conserve", 0, source, target, &route));
  while (!is_done) {
    ESMF_TRY(esmf_component_call(ocean, ESMF_RUN, 0, NULL, imports, exports, clock));
    ESMF_TRY(esmf->route_apply(route, source, target));
    ESMF_TRY(esmf->clock_advance(clock));
    ESMF_TRY(esmf->clock_get(clock, NULL, NULL, &is_done));
  }

  ESMF_TRY(esmf->geom_size(grid, &owned, &total, NULL));
  ESMF_TRY(esmf->vm_sum_exact(vm, coarse, (size_t)owned, &sum));
  if (pet == 0) printf("the mean is %.6f K\n", sum / (double)total);
  return 0;
}

int main(void) {
  esmf_handle vm;
  int rc;
  esmf = esmf_table();
  rc = esmf_start(NULL, &vm);
  if (rc == ESMF_SUCCESS) rc = esmf_finish(drive(vm));
  if (rc != ESMF_SUCCESS) fprintf(stderr, "error %d: %s\n", rc, esmf->last_error());
  return rc != ESMF_SUCCESS;
}
