/* The table of functions through which a plug-in reaches the program that loaded it.
 *
 * A plug-in is a shared library that links to nothing of esmf, and exports
 *
 *     int esmf_set_services(const esmf_api *esmf, esmf_handle services);
 *
 * Rules for every function:
 * - It returns 0, or one of ESMF's return codes; last_error() then gives the cause. An entry point
 *   that returns that code fails with that cause.
 * - A handle is a number, valid on the thread that got it. One that a phase gets or makes lasts
 *   until the phase returns, unless it is passed to keep(). An object lives on while a State or
 *   another object holds it.
 * - Indices and ids count from 1, PETs from 0. The first index varies fastest.
 * - An argument marked "or NULL" may be left out, and so may any single result.
 * - A text result is cut to fit its buffer only with an error.
 *
 * Within a major version, functions are only ever added at the end. */
#ifndef ESMF_PLUGIN_H
#define ESMF_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ESMF_API_MAJOR 1
#define ESMF_API_MINOR 0
#define ESMF_MAX_RANK 7

/* Returns from the enclosing function if the call fails. */
#define ESMF_TRY(call) do { int esmf_rc_ = (call); if (esmf_rc_) return esmf_rc_; } while (0)

typedef int64_t esmf_handle;
/* An entry point, which gets its context, or an attached method, which gets its State. */
typedef int (*esmf_entry)(esmf_handle subject, void *data);
typedef void (*esmf_destructor)(void *data);

enum { ESMF_INITIALIZE = 1, ESMF_RUN, ESMF_FINALIZE, ESMF_READ_RESTART, ESMF_WRITE_RESTART };
enum { ESMF_I32 = 1, ESMF_I64, ESMF_F32, ESMF_F64 };
enum { ESMF_SUM = 1, ESMF_MIN, ESMF_MAX };
enum { ESMF_CARTESIAN = 1, ESMF_DEGREES, ESMF_RADIANS };
enum { ESMF_CENTER = 1, ESMF_EDGE1, ESMF_EDGE2, ESMF_CORNER, ESMF_NODE, ESMF_ELEMENT };
enum { ESMF_CURRENT_TIME = 1, ESMF_NEXT_TIME, ESMF_START_TIME, ESMF_STOP_TIME };

typedef struct esmf_api {
  /* Errors and handles. last_error comes first, and use_version second, in every version. */
  const char *(*last_error)(void);
  /* The first call of esmf_set_services: pass ESMF_API_MAJOR and ESMF_API_MINOR. */
  int (*use_version)(esmf_handle services, int major, int minor);
  /* Returns a code for the entry point to return, which reports this message. */
  int (*fail)(const char *message);
  /* Makes a handle last until it is released, or the component is dropped. */
  int (*keep)(esmf_handle object);
  int (*release)(esmf_handle object);
  /* The name of a component (by its context), State, field, geometry, clock or route. */
  int (*name)(esmf_handle object, char *buffer, size_t size);

  /* Services. A phase has a name, or a number, or (NULL and 0) the next number. */
  int (*add_phase)(esmf_handle services, int stage, int number, const char *name, esmf_entry entry);
  /* Sets the data of this instance's entry points, and what frees it (or NULL). */
  int (*set_data)(esmf_handle services, void *data, esmf_destructor destructor);
  /* Promises that instances share no variables. Without it a process gets only one. */
  int (*allow_instances)(esmf_handle services);
  int (*set_cores_per_pet)(esmf_handle services, int cores);

  /* The context of a phase. */
  int (*context_get)(esmf_handle context, esmf_handle *vm, esmf_handle *import_state,
                     esmf_handle *export_state, esmf_handle *clock);
  int (*context_phase)(esmf_handle context, int *stage, int *number, int *threads);
  /* The geometry that the parent gave the component. */
  int (*context_geom)(esmf_handle context, esmf_handle *geom);
  int (*context_print)(esmf_handle context, const char *line);
  /* A value of the component's YAML node ("a/b" goes down) or resource file. With `found` a
   * missing one is no error, and leaves the result as it was. */
  int (*setting_text)(esmf_handle context, const char *key, char *buffer, size_t size, int *found);
  int (*setting_real)(esmf_handle context, const char *key, double *value, int *found);

  /* The Vm. All but vm_get, vm_send and vm_receive are collective. */
  int (*vm_get)(esmf_handle vm, int *pet, int *pet_count);
  /* A Fortran handle, for MPI_Comm_f2c. Thread PETs have none. */
  int (*vm_communicator)(esmf_handle vm, int *communicator);
  int (*vm_barrier)(esmf_handle vm);
  int (*vm_broadcast)(esmf_handle vm, int root, void *data, size_t bytes);
  /* `all` takes `bytes` from each PET. */
  int (*vm_all_gather)(esmf_handle vm, const void *data, size_t bytes, void *all);
  int (*vm_all_reduce)(esmf_handle vm, int type, int operation, void *values, size_t count);
  /* The sum of all values of all PETs, rounded once. */
  int (*vm_sum_exact)(esmf_handle vm, const double *values, size_t count, double *sum);
  int (*vm_send)(esmf_handle vm, int pet, int tag, const void *data, size_t bytes);
  int (*vm_receive)(esmf_handle vm, int pet, int tag, void *data, size_t bytes);

  /* Clocks. Times and intervals are ISO 8601 text; `stop` and `calendar` may be NULL. */
  int (*clock_create)(const char *calendar, const char *start, const char *step, const char *stop,
                      esmf_handle *clock);
  /* Year, month, day, hour, minute and second, and the fraction of a second. */
  int (*clock_date)(esmf_handle clock, int which, int64_t parts[6], double *fraction);
  int (*clock_text)(esmf_handle clock, int which, char *buffer, size_t size);
  int (*clock_calendar)(esmf_handle clock, char *buffer, size_t size);
  /* The step and the time since the start [s]. */
  int (*clock_get)(esmf_handle clock, double *step, double *elapsed, int *is_done);
  int (*clock_advance)(esmf_handle clock);

  /* States. An item is a field, a route or a State; a path such as "a/b" reaches nested ones. */
  int (*state_create)(const char *name, esmf_handle *state);
  int (*state_add)(esmf_handle state, esmf_handle item);
  int (*state_get)(esmf_handle state, const char *path, esmf_handle *item, int *found);
  int (*state_remove)(esmf_handle state, const char *path);
  int (*state_count)(esmf_handle state, int64_t *count);
  int (*state_item_name)(esmf_handle state, int64_t index, char *buffer, size_t size);
  /* Collective. */
  int (*state_reconcile)(esmf_handle state, esmf_handle vm);
  int (*state_add_method)(esmf_handle state, const char *label, esmf_entry method, void *data);
  int (*state_execute)(esmf_handle state, const char *label);

  /* The metadata of a component (by its context), a State or a field. */
  int (*info_set_text)(esmf_handle object, const char *key, const char *value);
  int (*info_set_real)(esmf_handle object, const char *key, double value);
  int (*info_text)(esmf_handle object, const char *key, char *buffer, size_t size, int *found);
  int (*info_real)(esmf_handle object, const char *key, double *value, int *found);

  /* Geometries. A handle is a grid, mesh or point set together with where data sit on it; a new
   * one is at the centres or the elements. Making or changing one is collective. */
  int (*geom_named)(esmf_handle vm, const char *name, esmf_handle *geom);
  int (*geom_from_file)(esmf_handle vm, const char *path, esmf_handle *geom);
  /* `periodic` is a dimension, or 0. `start` and `count` give this PET's block of cells (a count of
   * 0 for none), or are NULL to leave the layout to esmf. */
  int (*grid_create)(esmf_handle vm, int system, int rank, const int64_t *shape, int periodic,
                     const int64_t *start, const int64_t *count, esmf_handle *grid);
  /* One value for each point that this PET owns at `location`; `z` is NULL in two dimensions. The
   * change shows in this handle, and in what is made from it afterwards. */
  int (*grid_set_coordinates)(esmf_handle grid, int location, const double *x, const double *y,
                              const double *z);
  /* This PET's elements and every node that they use. `coordinates` has `dimensions` values a node;
   * `corner_counts` has one an element, and `corners` are positions in this PET's nodes. Cartesian
   * elements in three dimensions are volumes. `node_owners` and `element_ids` may be NULL. */
  int (*mesh_create)(esmf_handle vm, int system, int dimensions, size_t node_count,
                     const int64_t *node_ids, const double *coordinates, const int *node_owners,
                     size_t element_count, const int64_t *element_ids, const int *corner_counts,
                     const int *corners, esmf_handle *mesh);
  int (*points_create)(esmf_handle vm, int system, int dimensions, size_t count,
                       const double *coordinates, esmf_handle *points);
  int (*geom_at)(esmf_handle geom, int location, esmf_handle *moved);
  /* One value for each point that this PET owns. */
  int (*geom_set_mask)(esmf_handle geom, const int *mask);
  int (*geom_set_areas)(esmf_handle geom, const double *areas);
  int (*geom_size)(esmf_handle geom, int64_t *owned, int64_t *total, int *block_count);
  /* One of this PET's blocks, from 1. */
  int (*geom_block)(esmf_handle geom, int block, int *tile, int *rank, int64_t start[ESMF_MAX_RANK],
                    int64_t count[ESMF_MAX_RANK]);
  int (*geom_ids)(esmf_handle geom, int64_t *ids);
  int (*geom_coordinates)(esmf_handle geom, int dimension, double *values);

  /* Fields. Collective. `levels` is the length of a last dimension, or 0 for none. `data` is the
   * plug-in's own array, halo included, which must outlive the field; with NULL esmf makes one. */
  int (*field_create)(esmf_handle geom, const char *name, int type, int halo, int64_t levels,
                      void *data, esmf_handle *field);
  /* The memory of one block, halo included, which must be of `type`. Strides count values. */
  int (*field_data)(esmf_handle field, int block, int type, void **data, int *rank,
                    int64_t shape[ESMF_MAX_RANK], int64_t strides[ESMF_MAX_RANK]);
  int (*field_geom)(esmf_handle field, esmf_handle *geom);
  /* Copies the `count` owned values, level after level, whatever the field's type and halo. */
  int (*field_read)(esmf_handle field, double *values, size_t count);
  int (*field_write)(esmf_handle field, const double *values, size_t count);

  /* Routes. Collective. A halo's route is applied with one field as source and destination. */
  int (*halo_store)(esmf_handle field, esmf_handle *route);
  int (*redistribute_store)(esmf_handle source, esmf_handle destination, esmf_handle *route);
  /* `method` is a name such as "bilinear" or "conserve". Cells whose mask is 0 are left out if
   * `use_masks`, and destinations without a source are then no error. */
  int (*regrid_store)(const char *method, int use_masks, esmf_handle source,
                      esmf_handle destination, esmf_handle *route);
  int (*route_apply)(esmf_handle route, esmf_handle source, esmf_handle destination);
} esmf_api;

int esmf_set_services(const esmf_api *esmf, esmf_handle services);

#ifdef __cplusplus
}
#endif

#endif
