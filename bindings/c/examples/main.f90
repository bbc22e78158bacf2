! A main program in Fortran. It raises the ground under snowfall.f90, runs that component for two
! days, and interpolates its snow to the nodes of a mesh.
!
!   fortran=$(pkg-config --variable=fortrandir esmf_c)
!   gfortran $fortran/esmf.f90 $fortran/esmf_main.f90 snowfall.f90 main.f90 $(pkg-config --libs esmf_c)
program main
  use esmf_main
  use snowfall, only: set_services
  implicit none
  integer(esmf_handle) :: vm, model, imports, exports, clock, ground, snow, at_nodes, route
  integer(c_int) :: is_done
  real(c_double), pointer :: height(:, :)
  real(c_double), allocatable :: values(:)
  character(19) :: now

  call check(esmf_start(vm=vm))
  call check(esmf_component_create(vm, 'snow', settings='atSeaLevel: 315.36', component=model))
  call check(esmf_component_set_services(model, set_services))
  call check(esmf_state_create('imports', imports))
  call check(esmf_state_create('exports', exports))
  call check(esmf_clock_create('noleap', '2000-02-28', 'PT12H', '2000-03-02', clock))
  call phase(ESMF_INITIALIZE)

  call check(esmf_state_get(imports, 'Sg_topo', ground))
  call check(esmf_field_pointer(ground, height))
  height = 2500
  do
    call check(esmf_clock_get(clock, is_done=is_done))
    if (is_done /= 0) exit
    call phase(ESMF_RUN)
    call check(esmf_clock_advance(clock))
  end do

  call check(esmf_state_get(exports, 'Fgss_qice', snow))
  call make_mesh_field()
  call check(esmf_regrid_store('bilinear', 0, snow, at_nodes, route))
  call check(esmf_route_apply(route, snow, at_nodes))
  call check(esmf_field_read(at_nodes, values))
  if (any(abs(values * 1d5 - exp(-1d0)) > 1d-12)) call check(esmf_fail('the snow is wrong'))
  call check(esmf_clock_text(clock, ESMF_CURRENT_TIME, now))
  print '(2a, es13.6, a)', now, ': snow of', values(1), ' kg/m2/s'
  deallocate (values)
  if (esmf_finish(0) /= 0) error stop 1

contains

  subroutine phase(stage)
    integer(c_int), intent(in) :: stage
    call check(esmf_component_call(model, stage, 0, import_state=imports, export_state=exports, clock=clock))
  end subroutine

  ! Each PET has a triangle of its own.
  subroutine make_mesh_field()
    integer(esmf_handle) :: mesh, nodes
    integer(c_int) :: pet
    call check(esmf_vm_get(vm, pet))
    call check(esmf_mesh_create(vm, ESMF_DEGREES, 2, int(3 * pet + [1, 2, 3], c_int64_t), &
                                coordinates=[0d0, -70d0, 9d0, -70d0, 4d0, -65d0] + [1, 0, 1, 0, 1, 0] * 10 * pet, &
                                corner_counts=[3], corners=[1, 2, 3], mesh=mesh))
    call check(esmf_geom_at(mesh, ESMF_NODE, nodes))
    call check(esmf_field_create(nodes, 'snow', ESMF_F64, 0, 0_c_int64_t, c_null_ptr, at_nodes))
    allocate (values(3))
  end subroutine

  subroutine check(rc)
    integer(c_int), intent(in) :: rc
    if (rc == 0) return
    print '(a)', esmf_last_error()
    if (esmf_finish(rc) /= 0) error stop 1
  end subroutine
end program
