#include "esmf_plugin.h"

static const esmf_api *esmf;
static double sst[180][360];

static int initialize(esmf_handle context, void *data) {
  esmf_handle vm, exports, grid, field;
  ESMF_TRY(esmf->context_get(context, &vm, NULL, &exports, NULL));
  ESMF_TRY(esmf->geom_named(vm, "1x1", &grid));
  ESMF_TRY(esmf->field_create(grid, "sst", ESMF_F64, 0, 0, sst, &field));
  return esmf->state_add(exports, field);
}

static int run(esmf_handle context, void *data) {
  sst[0][0] += 1;
  return 0;
}

int esmf_set_services(const esmf_api *table, esmf_handle services) {
  esmf = table;
  ESMF_TRY(esmf->use_version(services, ESMF_API_MAJOR, ESMF_API_MINOR));
  ESMF_TRY(esmf->add_phase(services, ESMF_INITIALIZE, 0, NULL, initialize));
  return esmf->add_phase(services, ESMF_RUN, 0, NULL, run);
}
