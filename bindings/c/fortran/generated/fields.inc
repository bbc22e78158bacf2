! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_field_create(geom, name, type, halo, levels, data, &
      field) result(rc)
  abstract interface
    integer(c_int) function in_c(geom, name, type, halo, levels, data, field) bind(c)
      import
      integer(esmf_handle), value :: geom
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int), value :: type
      integer(c_int), value :: halo
      integer(c_int64_t), value :: levels
      type(c_ptr), value :: data
      integer(esmf_handle), intent(inout), optional :: field
    end function
  end interface
  integer(esmf_handle), value :: geom
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  integer(c_int), value :: type
  integer(c_int), value :: halo
  integer(c_int64_t), value :: levels
  type(c_ptr), value :: data
  integer(esmf_handle), intent(inout), optional :: field
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(58, address) ! field_create
  if (rc /= 0) return
  if (present(name)) name_text = trim(name) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(geom, name_text, type, halo, levels, data, field)
end function

recursive integer(c_int) function esmf_field_data(field, block, type, data, rank, shape, &
      strides) result(rc)
  abstract interface
    integer(c_int) function in_c(field, block, type, data, rank, shape, strides) bind(c)
      import
      integer(esmf_handle), value :: field
      integer(c_int), value :: block
      integer(c_int), value :: type
      type(c_ptr), intent(inout) :: data
      integer(c_int), intent(inout), optional :: rank
      type(c_ptr), value :: shape
      type(c_ptr), value :: strides
    end function
  end interface
  integer(esmf_handle), value :: field
  integer(c_int), value :: block
  integer(c_int), value :: type
  type(c_ptr), intent(inout) :: data
  integer(c_int), intent(inout), optional :: rank
  integer(c_int64_t), intent(inout), target, optional :: shape(..)
  type(c_ptr) :: shape_at
  integer(c_int64_t), intent(inout), target, optional :: strides(..)
  type(c_ptr) :: strides_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(59, address) ! field_data
  if (rc /= 0) return
  shape_at = c_null_ptr
  if (present(shape)) then
    rc = esmf_check_array('shape', size(shape, kind=c_int64_t), is_contiguous(shape), &
      int(ESMF_MAX_RANK, c_int64_t))
    if (rc /= 0) return
    shape_at = c_loc(shape)
  end if
  strides_at = c_null_ptr
  if (present(strides)) then
    rc = esmf_check_array('strides', size(strides, kind=c_int64_t), is_contiguous(strides), &
      int(ESMF_MAX_RANK, c_int64_t))
    if (rc /= 0) return
    strides_at = c_loc(strides)
  end if
  call c_f_procpointer(address, routine)
  rc = routine(field, block, type, data, rank, shape_at, strides_at)
end function

recursive integer(c_int) function esmf_field_geom(field, geom) result(rc)
  abstract interface
    integer(c_int) function in_c(field, geom) bind(c)
      import
      integer(esmf_handle), value :: field
      integer(esmf_handle), intent(inout), optional :: geom
    end function
  end interface
  integer(esmf_handle), value :: field
  integer(esmf_handle), intent(inout), optional :: geom
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(60, address) ! field_geom
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(field, geom)
end function

recursive integer(c_int) function esmf_field_read(field, values) result(rc)
  abstract interface
    integer(c_int) function in_c(field, values, count) bind(c)
      import
      integer(esmf_handle), value :: field
      type(c_ptr), value :: values
      integer(c_size_t), value :: count
    end function
  end interface
  integer(esmf_handle), value :: field
  real(c_double), intent(inout), target, optional :: values(..)
  type(c_ptr) :: values_at
  integer(c_size_t) :: count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(61, address) ! field_read
  if (rc /= 0) return
  values_at = c_null_ptr
  if (present(values)) then
    rc = esmf_check_array('values', size(values, kind=c_int64_t), is_contiguous(values), &
      -1_c_int64_t)
    if (rc /= 0) return
    values_at = c_loc(values)
  end if
  count = 0
  if (present(values)) count = size(values)
  call c_f_procpointer(address, routine)
  rc = routine(field, values_at, count)
end function

recursive integer(c_int) function esmf_field_write(field, values) result(rc)
  abstract interface
    integer(c_int) function in_c(field, values, count) bind(c)
      import
      integer(esmf_handle), value :: field
      type(c_ptr), value :: values
      integer(c_size_t), value :: count
    end function
  end interface
  integer(esmf_handle), value :: field
  real(c_double), intent(in), target, optional :: values(..)
  type(c_ptr) :: values_at
  integer(c_size_t) :: count
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(62, address) ! field_write
  if (rc /= 0) return
  values_at = c_null_ptr
  if (present(values)) then
    rc = esmf_check_array('values', size(values, kind=c_int64_t), is_contiguous(values), &
      -1_c_int64_t)
    if (rc /= 0) return
    values_at = c_loc(values)
  end if
  count = 0
  if (present(values)) count = size(values)
  call c_f_procpointer(address, routine)
  rc = routine(field, values_at, count)
end function

recursive integer(c_int) function esmf_halo_store(field, route) result(rc)
  abstract interface
    integer(c_int) function in_c(field, route) bind(c)
      import
      integer(esmf_handle), value :: field
      integer(esmf_handle), intent(inout), optional :: route
    end function
  end interface
  integer(esmf_handle), value :: field
  integer(esmf_handle), intent(inout), optional :: route
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(63, address) ! halo_store
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(field, route)
end function

recursive integer(c_int) function esmf_redistribute_store(source, destination, route) result(rc)
  abstract interface
    integer(c_int) function in_c(source, destination, route) bind(c)
      import
      integer(esmf_handle), value :: source
      integer(esmf_handle), value :: destination
      integer(esmf_handle), intent(inout), optional :: route
    end function
  end interface
  integer(esmf_handle), value :: source
  integer(esmf_handle), value :: destination
  integer(esmf_handle), intent(inout), optional :: route
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(64, address) ! redistribute_store
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(source, destination, route)
end function

recursive integer(c_int) function esmf_regrid_store(method, use_masks, source, destination, &
      route) result(rc)
  abstract interface
    integer(c_int) function in_c(method, use_masks, source, destination, route) bind(c)
      import
      character(kind=c_char), intent(in), optional :: method(*)
      integer(c_int), value :: use_masks
      integer(esmf_handle), value :: source
      integer(esmf_handle), value :: destination
      integer(esmf_handle), intent(inout), optional :: route
    end function
  end interface
  character(*), intent(in), optional :: method
  character(:), allocatable :: method_text
  integer(c_int), value :: use_masks
  integer(esmf_handle), value :: source
  integer(esmf_handle), value :: destination
  integer(esmf_handle), intent(inout), optional :: route
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(65, address) ! regrid_store
  if (rc /= 0) return
  if (present(method)) method_text = trim(method) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(method_text, use_masks, source, destination, route)
end function

recursive integer(c_int) function esmf_route_apply(route, source, destination) result(rc)
  abstract interface
    integer(c_int) function in_c(route, source, destination) bind(c)
      import
      integer(esmf_handle), value :: route
      integer(esmf_handle), value :: source
      integer(esmf_handle), value :: destination
    end function
  end interface
  integer(esmf_handle), value :: route
  integer(esmf_handle), value :: source
  integer(esmf_handle), value :: destination
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(66, address) ! route_apply
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(route, source, destination)
end function
