/* The halo update of benches/routes.rs as one would write it by hand: width 2 on 1440 x 720,
 * periodic in x and cut in y, with rows sent straight from the array.
 * mpicc -O3 halo_by_hand.c -o halo_by_hand && mpirun -n 2 ./halo_by_hand */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { NX = 1440, NY = 720, WIDTH = 2, ROW = NX + 2 * WIDTH, CALLS = 1000, BATCHES = 15 };

static void exchange(double *a, int rows, int south, int north) {
    for (double *row = a + WIDTH * ROW; row < a + (WIDTH + rows) * ROW; row += ROW) {
        for (int i = 0; i < WIDTH; i++) {
            row[i] = row[NX + i];
            row[WIDTH + NX + i] = row[WIDTH + i];
        }
    }
    MPI_Request requests[4];
    const int len = WIDTH * ROW;
    MPI_Irecv(a, len, MPI_DOUBLE, south, 0, MPI_COMM_WORLD, &requests[0]);
    MPI_Irecv(a + (WIDTH + rows) * ROW, len, MPI_DOUBLE, north, 1, MPI_COMM_WORLD, &requests[1]);
    MPI_Isend(a + WIDTH * ROW, len, MPI_DOUBLE, south, 1, MPI_COMM_WORLD, &requests[2]);
    MPI_Isend(a + rows * ROW, len, MPI_DOUBLE, north, 0, MPI_COMM_WORLD, &requests[3]);
    MPI_Waitall(4, requests, MPI_STATUSES_IGNORE);
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int rows = NY / ranks + (rank < NY % ranks);
    const int south = rank > 0 ? rank - 1 : MPI_PROC_NULL;
    const int north = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
    const size_t len = (size_t)ROW * (rows + 2 * WIDTH);
    double *a = malloc(len * sizeof *a), best = 1e9;
    if (!a) MPI_Abort(MPI_COMM_WORLD, 1);
    for (size_t k = 0; k < len; k++) a[k] = 1.0;
    for (int batch = 0; batch < BATCHES; batch++) {
        MPI_Barrier(MPI_COMM_WORLD);
        double seconds = -MPI_Wtime();
        for (int call = 0; call < CALLS; call++) exchange(a, rows, south, north);
        seconds = (seconds + MPI_Wtime()) / CALLS;
        MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
        if (seconds < best) best = seconds;
    }
    if (rank == 0) printf("halo by hand, %d ranks: %.2f µs\n", ranks, best * 1e6);
    free(a);
    return MPI_Finalize();
}
