! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_geom_named(vm, name, geom) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, name, geom) bind(c)
      import
      integer(esmf_handle), value :: vm
      character(kind=c_char), intent(in), optional :: name(*)
      integer(esmf_handle), intent(inout), optional :: geom
    end function
  end interface
  integer(esmf_handle), value :: vm
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  integer(esmf_handle), intent(inout), optional :: geom
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(45, address) ! geom_named
  if (rc /= 0) return
  if (present(name)) name_text = trim(name) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(vm, name_text, geom)
end function

recursive integer(c_int) function esmf_geom_from_file(vm, path, geom) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, path, geom) bind(c)
      import
      integer(esmf_handle), value :: vm
      character(kind=c_char), intent(in), optional :: path(*)
      integer(esmf_handle), intent(inout), optional :: geom
    end function
  end interface
  integer(esmf_handle), value :: vm
  character(*), intent(in), optional :: path
  character(:), allocatable :: path_text
  integer(esmf_handle), intent(inout), optional :: geom
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(46, address) ! geom_from_file
  if (rc /= 0) return
  if (present(path)) path_text = trim(path) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(vm, path_text, geom)
end function

recursive integer(c_int) function esmf_grid_create(vm, system, shape, periodic, start, count, &
      grid) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, system, rank, shape, periodic, start, count, grid) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: system
      integer(c_int), value :: rank
      type(c_ptr), value :: shape
      integer(c_int), value :: periodic
      type(c_ptr), value :: start
      type(c_ptr), value :: count
      integer(esmf_handle), intent(inout), optional :: grid
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: system
  integer(c_int) :: rank
  integer(c_int64_t), intent(in), target, contiguous :: shape(:)
  type(c_ptr) :: shape_at
  integer(c_int), value :: periodic
  integer(c_int64_t), intent(in), target, optional :: start(..)
  type(c_ptr) :: start_at
  integer(c_int64_t), intent(in), target, optional :: count(..)
  type(c_ptr) :: count_at
  integer(esmf_handle), intent(inout), optional :: grid
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(47, address) ! grid_create
  if (rc /= 0) return
  rank = size(shape)
  shape_at = c_loc(shape)
  start_at = c_null_ptr
  if (present(start)) then
    rc = esmf_check_array('start', size(start, kind=c_int64_t), is_contiguous(start), &
      int(size(shape), c_int64_t))
    if (rc /= 0) return
    start_at = c_loc(start)
  end if
  count_at = c_null_ptr
  if (present(count)) then
    rc = esmf_check_array('count', size(count, kind=c_int64_t), is_contiguous(count), &
      int(size(shape), c_int64_t))
    if (rc /= 0) return
    count_at = c_loc(count)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, system, rank, shape_at, periodic, start_at, count_at, grid)
end function

recursive integer(c_int) function esmf_grid_set_coordinates(grid, location, x, y, z) result(rc)
  abstract interface
    integer(c_int) function in_c(grid, location, x, y, z) bind(c)
      import
      integer(esmf_handle), value :: grid
      integer(c_int), value :: location
      type(c_ptr), value :: x
      type(c_ptr), value :: y
      type(c_ptr), value :: z
    end function
  end interface
  integer(esmf_handle), value :: grid
  integer(c_int), value :: location
  real(c_double), intent(in), target, optional :: x(..)
  type(c_ptr) :: x_at
  real(c_double), intent(in), target, optional :: y(..)
  type(c_ptr) :: y_at
  real(c_double), intent(in), target, optional :: z(..)
  type(c_ptr) :: z_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(48, address) ! grid_set_coordinates
  if (rc /= 0) return
  x_at = c_null_ptr
  if (present(x)) then
    rc = esmf_check_array('x', size(x, kind=c_int64_t), is_contiguous(x), int(owned_at(grid, &
      location), c_int64_t))
    if (rc /= 0) return
    x_at = c_loc(x)
  end if
  y_at = c_null_ptr
  if (present(y)) then
    rc = esmf_check_array('y', size(y, kind=c_int64_t), is_contiguous(y), int(owned_at(grid, &
      location), c_int64_t))
    if (rc /= 0) return
    y_at = c_loc(y)
  end if
  z_at = c_null_ptr
  if (present(z)) then
    rc = esmf_check_array('z', size(z, kind=c_int64_t), is_contiguous(z), int(owned_at(grid, &
      location), c_int64_t))
    if (rc /= 0) return
    z_at = c_loc(z)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(grid, location, x_at, y_at, z_at)
end function

recursive integer(c_int) function esmf_mesh_create(vm, system, dimensions, node_ids, &
      coordinates, node_owners, element_ids, corner_counts, corners, mesh) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, system, dimensions, node_count, node_ids, coordinates, &
      node_owners, element_count, element_ids, corner_counts, corners, mesh) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: system
      integer(c_int), value :: dimensions
      integer(c_size_t), value :: node_count
      type(c_ptr), value :: node_ids
      type(c_ptr), value :: coordinates
      type(c_ptr), value :: node_owners
      integer(c_size_t), value :: element_count
      type(c_ptr), value :: element_ids
      type(c_ptr), value :: corner_counts
      type(c_ptr), value :: corners
      integer(esmf_handle), intent(inout), optional :: mesh
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: system
  integer(c_int), value :: dimensions
  integer(c_size_t) :: node_count
  integer(c_int64_t), intent(in), target, contiguous :: node_ids(:)
  type(c_ptr) :: node_ids_at
  real(c_double), intent(in), target, optional :: coordinates(..)
  type(c_ptr) :: coordinates_at
  integer(c_int), intent(in), target, optional :: node_owners(..)
  type(c_ptr) :: node_owners_at
  integer(c_size_t) :: element_count
  integer(c_int64_t), intent(in), target, optional :: element_ids(..)
  type(c_ptr) :: element_ids_at
  integer(c_int), intent(in), target, contiguous :: corner_counts(:)
  type(c_ptr) :: corner_counts_at
  integer(c_int), intent(in), target, optional :: corners(..)
  type(c_ptr) :: corners_at
  integer(esmf_handle), intent(inout), optional :: mesh
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(49, address) ! mesh_create
  if (rc /= 0) return
  node_count = size(node_ids)
  node_ids_at = c_loc(node_ids)
  coordinates_at = c_null_ptr
  if (present(coordinates)) then
    rc = esmf_check_array('coordinates', size(coordinates, kind=c_int64_t), &
      is_contiguous(coordinates), int(dimensions * size(node_ids), c_int64_t))
    if (rc /= 0) return
    coordinates_at = c_loc(coordinates)
  end if
  node_owners_at = c_null_ptr
  if (present(node_owners)) then
    rc = esmf_check_array('node_owners', size(node_owners, kind=c_int64_t), &
      is_contiguous(node_owners), int(size(node_ids), c_int64_t))
    if (rc /= 0) return
    node_owners_at = c_loc(node_owners)
  end if
  element_count = size(corner_counts)
  element_ids_at = c_null_ptr
  if (present(element_ids)) then
    rc = esmf_check_array('element_ids', size(element_ids, kind=c_int64_t), &
      is_contiguous(element_ids), int(size(corner_counts), c_int64_t))
    if (rc /= 0) return
    element_ids_at = c_loc(element_ids)
  end if
  corner_counts_at = c_loc(corner_counts)
  corners_at = c_null_ptr
  if (present(corners)) then
    rc = esmf_check_array('corners', size(corners, kind=c_int64_t), is_contiguous(corners), &
      int(sum(corner_counts), c_int64_t))
    if (rc /= 0) return
    corners_at = c_loc(corners)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, system, dimensions, node_count, node_ids_at, coordinates_at, node_owners_at, &
      element_count, element_ids_at, corner_counts_at, corners_at, mesh)
end function

recursive integer(c_int) function esmf_points_create(vm, system, dimensions, count, coordinates, &
      points) result(rc)
  abstract interface
    integer(c_int) function in_c(vm, system, dimensions, count, coordinates, points) bind(c)
      import
      integer(esmf_handle), value :: vm
      integer(c_int), value :: system
      integer(c_int), value :: dimensions
      integer(c_size_t), value :: count
      type(c_ptr), value :: coordinates
      integer(esmf_handle), intent(inout), optional :: points
    end function
  end interface
  integer(esmf_handle), value :: vm
  integer(c_int), value :: system
  integer(c_int), value :: dimensions
  integer(c_size_t), value :: count
  real(c_double), intent(in), target, optional :: coordinates(..)
  type(c_ptr) :: coordinates_at
  integer(esmf_handle), intent(inout), optional :: points
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(50, address) ! points_create
  if (rc /= 0) return
  coordinates_at = c_null_ptr
  if (present(coordinates)) then
    rc = esmf_check_array('coordinates', size(coordinates, kind=c_int64_t), &
      is_contiguous(coordinates), int(dimensions * count, c_int64_t))
    if (rc /= 0) return
    coordinates_at = c_loc(coordinates)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(vm, system, dimensions, count, coordinates_at, points)
end function

recursive integer(c_int) function esmf_geom_at(geom, location, moved) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, location, moved) bind(c)
      import
      integer(esmf_handle), value :: geom
      integer(c_int), value :: location
      integer(esmf_handle), intent(inout), optional :: moved
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int), value :: location
  integer(esmf_handle), intent(inout), optional :: moved
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(51, address) ! geom_at
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(geom, location, moved)
end function

recursive integer(c_int) function esmf_geom_set_mask(geom, mask) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, mask) bind(c)
      import
      integer(esmf_handle), value :: geom
      type(c_ptr), value :: mask
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int), intent(in), target, optional :: mask(..)
  type(c_ptr) :: mask_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(52, address) ! geom_set_mask
  if (rc /= 0) return
  mask_at = c_null_ptr
  if (present(mask)) then
    rc = esmf_check_array('mask', size(mask, kind=c_int64_t), is_contiguous(mask), &
      int(owned(geom), c_int64_t))
    if (rc /= 0) return
    mask_at = c_loc(mask)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(geom, mask_at)
end function

recursive integer(c_int) function esmf_geom_set_areas(geom, areas) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, areas) bind(c)
      import
      integer(esmf_handle), value :: geom
      type(c_ptr), value :: areas
    end function
  end interface
  integer(esmf_handle), value :: geom
  real(c_double), intent(in), target, optional :: areas(..)
  type(c_ptr) :: areas_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(53, address) ! geom_set_areas
  if (rc /= 0) return
  areas_at = c_null_ptr
  if (present(areas)) then
    rc = esmf_check_array('areas', size(areas, kind=c_int64_t), is_contiguous(areas), &
      int(owned(geom), c_int64_t))
    if (rc /= 0) return
    areas_at = c_loc(areas)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(geom, areas_at)
end function

recursive integer(c_int) function esmf_geom_size(geom, owned, total, block_count) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, owned, total, block_count) bind(c)
      import
      integer(esmf_handle), value :: geom
      integer(c_int64_t), intent(inout), optional :: owned
      integer(c_int64_t), intent(inout), optional :: total
      integer(c_int), intent(inout), optional :: block_count
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int64_t), intent(inout), optional :: owned
  integer(c_int64_t), intent(inout), optional :: total
  integer(c_int), intent(inout), optional :: block_count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(54, address) ! geom_size
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(geom, owned, total, block_count)
end function

recursive integer(c_int) function esmf_geom_block(geom, block, tile, rank, start, count) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, block, tile, rank, start, count) bind(c)
      import
      integer(esmf_handle), value :: geom
      integer(c_int), value :: block
      integer(c_int), intent(inout), optional :: tile
      integer(c_int), intent(inout), optional :: rank
      type(c_ptr), value :: start
      type(c_ptr), value :: count
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int), value :: block
  integer(c_int), intent(inout), optional :: tile
  integer(c_int), intent(inout), optional :: rank
  integer(c_int64_t), intent(inout), target, optional :: start(..)
  type(c_ptr) :: start_at
  integer(c_int64_t), intent(inout), target, optional :: count(..)
  type(c_ptr) :: count_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(55, address) ! geom_block
  if (rc /= 0) return
  start_at = c_null_ptr
  if (present(start)) then
    rc = esmf_check_array('start', size(start, kind=c_int64_t), is_contiguous(start), &
      int(ESMF_MAX_RANK, c_int64_t))
    if (rc /= 0) return
    start_at = c_loc(start)
  end if
  count_at = c_null_ptr
  if (present(count)) then
    rc = esmf_check_array('count', size(count, kind=c_int64_t), is_contiguous(count), &
      int(ESMF_MAX_RANK, c_int64_t))
    if (rc /= 0) return
    count_at = c_loc(count)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(geom, block, tile, rank, start_at, count_at)
end function

recursive integer(c_int) function esmf_geom_ids(geom, ids) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, ids) bind(c)
      import
      integer(esmf_handle), value :: geom
      type(c_ptr), value :: ids
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int64_t), intent(inout), target, optional :: ids(..)
  type(c_ptr) :: ids_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(56, address) ! geom_ids
  if (rc /= 0) return
  ids_at = c_null_ptr
  if (present(ids)) then
    rc = esmf_check_array('ids', size(ids, kind=c_int64_t), is_contiguous(ids), int(owned(geom), &
      c_int64_t))
    if (rc /= 0) return
    ids_at = c_loc(ids)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(geom, ids_at)
end function

recursive integer(c_int) function esmf_geom_coordinates(geom, dimension, values) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, dimension, values) bind(c)
      import
      integer(esmf_handle), value :: geom
      integer(c_int), value :: dimension
      type(c_ptr), value :: values
    end function
  end interface
  integer(esmf_handle), value :: geom
  integer(c_int), value :: dimension
  real(c_double), intent(inout), target, optional :: values(..)
  type(c_ptr) :: values_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(57, address) ! geom_coordinates
  if (rc /= 0) return
  values_at = c_null_ptr
  if (present(values)) then
    rc = esmf_check_array('values', size(values, kind=c_int64_t), is_contiguous(values), &
      int(owned(geom), c_int64_t))
    if (rc /= 0) return
    values_at = c_loc(values)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(geom, dimension, values_at)
end function
