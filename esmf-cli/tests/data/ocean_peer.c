/* An ocean for the ice side to meet, in the order of MITgcm's messages and with no Termination.
 * Its grid straddles the date line. Its argument names a fault to commit, or is `none`. */
#include <mpi.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { NX = 24, NY = 30, CELLS = NX * NY, FIRST_TAG = 10001000 };
static MPI_Comm link_to_ice;
static const char *fault;

static int commits(const char *name) { return strcmp(fault, name) == 0; }

static void give(int number, const void *values, int count, MPI_Datatype type) {
  MPI_Ssend(values, count, type, 0, FIRST_TAG + number, link_to_ice);
}

static void take(int number, double *values, int count) {
  MPI_Recv(values, count, MPI_DOUBLE, 0, FIRST_TAG + number, link_to_ice, MPI_STATUS_IGNORE);
}

static void exchange(int turn, double interval) {
  double flux[CELLS], base[CELLS], ice_time, time = turn * interval;
  int bare = 0;
  take(1, &ice_time, 1);
  if (turn == 2 && commits("silence")) pause();
  if (turn == 2 && commits("time")) time += 600;
  if (!commits("order")) give(2, &time, 1, MPI_DOUBLE);
  for (int cell = 0; cell < CELLS; cell++) flux[cell] = -1e-3;
  if (turn > 0 || commits("order")) give(7, flux, CELLS - commits("count"), MPI_DOUBLE);
  take(8, base, CELLS);
  for (int cell = 0; cell < CELLS; cell++) bare += base[cell] == 9999;
  printf("base %.17g %.17g %d\n", ice_time, base[5 * NX + NX / 2], bare);
}

int main(int argc, char **argv) {
  double x[CELLS], y[CELLS], interval;
  int nx = NX, ny = NY, rank;
  MPI_Comm own;
  MPI_Init(&argc, &argv);
  fault = argv[1];
  if (commits("absence")) pause();
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_split(MPI_COMM_WORLD, 1, rank, &own);
  MPI_Intercomm_create(own, 0, MPI_COMM_WORLD, 0, 0, &link_to_ice);
  for (int cell = 0; cell < CELLS; cell++) {
    x[cell] = 177.125 + (cell % NX) / 4.0 - (cell % NX < NX / 2 ? 0 : 360);
    y[cell] = -80 + (cell / NX + 0.5) / 15;
  }
  take(0, &interval, 1);
  give(3, &nx, 1, MPI_INT);
  give(4, &ny, 1, MPI_INT);
  give(5, x, CELLS, MPI_DOUBLE);
  give(6, y, CELLS, MPI_DOUBLE);
  for (int turn = 0; turn < 4 + commits("overrun"); turn++) exchange(turn, interval);
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Finalize();
}
