/* A plug-in that diffuses heat on its own array, with its own split of the rows among PETs. */
#include <stdlib.h>
#include <string.h>

#include "esmf_plugin.h"

enum { NX = 8, NY = 6 };

static const esmf_api *esmf;

typedef struct {
  int64_t rows;
  double t[NY + 2][NX + 2];
  esmf_handle field, halo;
} model;

static int initialize(esmf_handle context, void *data) {
  model *m = data;
  esmf_handle vm, export_state, grid;
  int pet, pets;
  double peak, x[NX * NY], y[NX * NY];
  ESMF_TRY(esmf->context_get(context, &vm, NULL, &export_state, NULL));
  ESMF_TRY(esmf->vm_get(vm, &pet, &pets));
  ESMF_TRY(esmf->setting_real(context, "start/peak", &peak, NULL));

  /* The rows go to the PETs from the top down, and some PETs may get none. */
  int64_t first = NY * (pets - 1 - pet) / pets;
  m->rows = NY * (pets - pet) / pets - first;
  int64_t shape[] = {NX, NY}, start[] = {1, first + 1}, count[] = {NX, m->rows};
  ESMF_TRY(esmf->grid_create(vm, ESMF_CARTESIAN, 2, shape, 1, start, count, &grid));
  for (int j = 0; j < m->rows; j++)
    for (int i = 0; i < NX; i++) {
      x[j * NX + i] = i;
      y[j * NX + i] = first + j;
      m->t[j + 1][i + 1] = i == 0 && first + j == 2 ? peak : 0;
    }
  ESMF_TRY(esmf->grid_set_coordinates(grid, ESMF_CENTER, x, y, NULL));
  ESMF_TRY(esmf->field_create(grid, "t", ESMF_F64, 1, 0, m->t, &m->field));
  ESMF_TRY(esmf->info_set_text(m->field, "units", "K"));
  ESMF_TRY(esmf->state_add(export_state, m->field));
  ESMF_TRY(esmf->halo_store(m->field, &m->halo));
  ESMF_TRY(esmf->keep(m->field));
  return esmf->keep(m->halo);
}

static int run(esmf_handle context, void *data) {
  model *m = data;
  esmf_handle vm, export_state, clock;
  double step, next[NY * NX], total;
  int64_t date[6];
  ESMF_TRY(esmf->context_get(context, &vm, NULL, &export_state, &clock));
  ESMF_TRY(esmf->clock_get(clock, &step, NULL, NULL));
  ESMF_TRY(esmf->clock_date(clock, ESMF_NEXT_TIME, date, NULL));
  ESMF_TRY(esmf->route_apply(m->halo, m->field, m->field));
  for (int j = 1; j <= m->rows; j++)
    for (int i = 1; i <= NX; i++) {
      double around = m->t[j][i - 1] + m->t[j][i + 1] + m->t[j - 1][i] + m->t[j + 1][i];
      next[(j - 1) * NX + i - 1] = m->t[j][i] + step / 28800 * (around - 4 * m->t[j][i]);
    }
  for (int j = 0; j < m->rows; j++) memcpy(&m->t[j + 1][1], &next[j * NX], sizeof(double[NX]));
  ESMF_TRY(esmf->vm_sum_exact(vm, next, m->rows * NX, &total));
  ESMF_TRY(esmf->info_set_real(export_state, "hour", date[3]));
  return esmf->info_set_real(export_state, "total", total);
}

/* Regrids x + 10 y from a mesh of one square a PET to a point in each square. */
static int sample(esmf_handle context, void *data) {
  esmf_handle vm, export_state, mesh, nodes, points, source, sampled, route;
  int pet, four = 4, corners[] = {1, 3, 4, 2};
  double *values, x[4], y[4], result;
  (void)data;
  ESMF_TRY(esmf->context_get(context, &vm, NULL, &export_state, NULL));
  ESMF_TRY(esmf->vm_get(vm, &pet, NULL));
  int64_t ids[] = {2 * pet + 1, 2 * pet + 2, 2 * pet + 3, 2 * pet + 4}, owned;
  double xy[] = {pet, 0, pet, 1, pet + 1, 0, pet + 1, 1}, point[] = {pet + 0.25, 0.5};
  ESMF_TRY(esmf->mesh_create(vm, ESMF_CARTESIAN, 2, 4, ids, xy, NULL, 1, NULL, &four, corners, &mesh));
  ESMF_TRY(esmf->geom_at(mesh, ESMF_NODE, &nodes));
  ESMF_TRY(esmf->geom_size(nodes, &owned, NULL, NULL));
  ESMF_TRY(esmf->geom_coordinates(nodes, 1, x));
  ESMF_TRY(esmf->geom_coordinates(nodes, 2, y));
  ESMF_TRY(esmf->field_create(nodes, "source", ESMF_F64, 0, 0, NULL, &source));
  ESMF_TRY(esmf->field_data(source, 1, ESMF_F64, (void **)&values, NULL, NULL, NULL));
  for (int k = 0; k < owned; k++) values[k] = x[k] + 10 * y[k];
  ESMF_TRY(esmf->points_create(vm, ESMF_CARTESIAN, 2, 1, point, &points));
  ESMF_TRY(esmf->field_create(points, "sampled", ESMF_F32, 0, 0, NULL, &sampled));
  ESMF_TRY(esmf->regrid_store("bilinear", 0, source, sampled, &route));
  ESMF_TRY(esmf->route_apply(route, source, sampled));
  ESMF_TRY(esmf->field_read(sampled, &result, 1));
  ESMF_TRY(esmf->vm_all_reduce(vm, ESMF_F64, ESMF_MAX, &result, 1));
  return esmf->info_set_real(export_state, "greatest", result);
}

/* Makes the mistake that the import State names. */
static int blunder(esmf_handle context, void *data) {
  model *m = data;
  esmf_handle import_state, export_state, item;
  char which[16];
  void *memory;
  ESMF_TRY(esmf->context_get(context, NULL, &import_state, &export_state, NULL));
  ESMF_TRY(esmf->info_text(import_state, "which", which, sizeof which, NULL));
  if (!strcmp(which, "name")) return esmf->state_get(export_state, "T", &item, NULL);
  if (!strcmp(which, "type")) return esmf->field_data(m->field, 1, ESMF_I32, &memory, NULL, NULL, NULL);
  if (!strcmp(which, "kind")) return esmf->clock_advance(m->field);
  if (!strcmp(which, "stale")) return esmf->clock_advance(m->field - 1);
  if (!strcmp(which, "null")) return esmf->field_write(m->field, NULL, 48);
  if (!strcmp(which, "own")) return esmf->fail("the ice has gone");
  return 7;
}

int only_one(const esmf_api *table, esmf_handle services) {
  ESMF_TRY(table->use_version(services, ESMF_API_MAJOR, ESMF_API_MINOR));
  esmf = table;
  ESMF_TRY(esmf->set_data(services, calloc(1, sizeof(model)), free));
  ESMF_TRY(esmf->add_phase(services, ESMF_INITIALIZE, 0, NULL, initialize));
  ESMF_TRY(esmf->add_phase(services, ESMF_RUN, 0, NULL, run));
  ESMF_TRY(esmf->add_phase(services, ESMF_RUN, 0, "sample", sample));
  return esmf->add_phase(services, ESMF_RUN, 9, NULL, blunder);
}

int esmf_set_services(const esmf_api *table, esmf_handle services) {
  ESMF_TRY(only_one(table, services));
  return table->allow_instances(services);
}

int from_the_future(const esmf_api *table, esmf_handle services) {
  return table->use_version(services, ESMF_API_MAJOR + 1, 0);
}

int mark(const esmf_api *table, esmf_handle state) {
  return table->info_set_real(state, "marked", 1);
}
