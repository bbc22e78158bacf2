! Plays CESM: drives the ice sheet on some of its ranks, and writes a restart file at the end.
!
!   mpifort $(pkg-config --variable=fortrandir esmf_c)/issm_api.f90 cesm.f90 $(pkg-config --libs esmf_c)
!   mpirun -n 3 ./a.out 2 5 island.nc restart.nc    ! ice ranks, years, files to read and to write
program cesm
  use mpi
  use issm_api
  implicit none
  integer :: rank, ranks, ice_ranks, years, glc, error
  character(1024) :: word, first, last

  call MPI_Init(error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, error)
  if (command_argument_count() /= 4) error stop 'give: ice ranks, years, file to read, file to write'
  call get_command_argument(1, word)
  read (word, *) ice_ranks
  call get_command_argument(2, word)
  read (word, *) years
  call get_command_argument(3, first)
  call get_command_argument(4, last)

  ! The last ranks have the ice. The others take no part in its calls.
  call MPI_Comm_split(MPI_COMM_WORLD, merge(1, 0, rank >= ranks - ice_ranks), rank, glc, error)
  if (rank >= ranks - ice_ranks) call drive_ice()
  call MPI_Comm_free(glc, error)
  call MPI_Barrier(MPI_COMM_WORLD, error)
  call MPI_Finalize(error)

contains

  subroutine drive_ice()
    real(8), parameter :: RADIUS = 6.37122d6 ! [m]
    integer, pointer :: index(:), gmask(:), lmask(:)
    real(8), pointer :: lat(:), lon(:), area(:), h(:), frac(:), tSrf(:), Q(:)
    integer :: dt, year, month, day, sec, rCode, step
    real(8) :: covered, everywhere

    call issm_init(glc, 'glc.log', first, index, lat, lon, area, gmask, dt, &
                   year, month, day, sec, h, lmask, frac, rCode)
    call check(rCode)
    allocate (tSrf(size(h)), Q(size(h)))
    do step = 1, years
      tSrf = 275 - 0.0065d0 * h
      Q = (h - 800) * 1d-8 ! melt below 800 m, and snow above
      call issm_run(year, month, day, sec, merge(1, 0, step == years), last, tSrf, Q, h, lmask, frac, rCode)
      call check(rCode)
      covered = sum(frac * area) * RADIUS**2 / 1d6
      call MPI_Allreduce(covered, everywhere, 1, MPI_DOUBLE_PRECISION, MPI_SUM, glc, error)
      if (rank == ranks - 1) print '(a, i0, a, f0.0, a)', 'year ', year, ': ', everywhere, ' km2 of ice'
    end do
    call issm_final_mct(rCode)
    call check(rCode)
    deallocate (index, gmask, lmask, lat, lon, area, h, frac, tSrf, Q)
  end subroutine

  subroutine check(rCode)
    integer, intent(in) :: rCode
    if (rCode /= 0) call MPI_Abort(MPI_COMM_WORLD, rCode, error)
  end subroutine
end program
