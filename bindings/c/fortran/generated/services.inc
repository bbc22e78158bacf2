! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_use_version(services, major, minor) result(rc)
  abstract interface
    integer(c_int) function in_c(services, major, minor) bind(c)
      import
      integer(esmf_handle), value :: services
      integer(c_int), value :: major
      integer(c_int), value :: minor
    end function
  end interface
  integer(esmf_handle), value :: services
  integer(c_int), value :: major
  integer(c_int), value :: minor
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(2, address) ! use_version
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(services, major, minor)
end function

recursive integer(c_int) function esmf_fail(message) result(rc)
  abstract interface
    integer(c_int) function in_c(message) bind(c)
      import
      character(kind=c_char), intent(in), optional :: message(*)
    end function
  end interface
  character(*), intent(in), optional :: message
  character(:), allocatable :: message_text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(3, address) ! fail
  if (rc /= 0) return
  if (present(message)) message_text = trim(message) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(message_text)
end function

recursive integer(c_int) function esmf_keep(object) result(rc)
  abstract interface
    integer(c_int) function in_c(object) bind(c)
      import
      integer(esmf_handle), value :: object
    end function
  end interface
  integer(esmf_handle), value :: object
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(4, address) ! keep
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(object)
end function

recursive integer(c_int) function esmf_release(object) result(rc)
  abstract interface
    integer(c_int) function in_c(object) bind(c)
      import
      integer(esmf_handle), value :: object
    end function
  end interface
  integer(esmf_handle), value :: object
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(5, address) ! release
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(object)
end function

recursive integer(c_int) function esmf_name(object, buffer) result(rc)
  abstract interface
    integer(c_int) function in_c(object, buffer, size) bind(c)
      import
      integer(esmf_handle), value :: object
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
    end function
  end interface
  integer(esmf_handle), value :: object
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(6, address) ! name
  if (rc /= 0) return
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(object, text, len(text, c_size_t))
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_add_phase(services, stage, number, name, entry) result(rc)
  abstract interface
    integer(c_int) function in_c(services, stage, number, name, entry) bind(c)
      import
      integer(esmf_handle), value :: services
      integer(c_int), value :: stage
      integer(c_int), value :: number
      character(kind=c_char), intent(in), optional :: name(*)
      type(c_funptr), value :: entry
    end function
  end interface
  integer(esmf_handle), value :: services
  integer(c_int), value :: stage
  integer(c_int), value :: number
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  procedure(esmf_entry), optional :: entry
  type(c_funptr) :: entry_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(7, address) ! add_phase
  if (rc /= 0) return
  if (present(name)) name_text = trim(name) // c_null_char
  entry_at = c_null_funptr
  if (present(entry)) entry_at = c_funloc(entry)
  call c_f_procpointer(address, routine)
  rc = routine(services, stage, number, name_text, entry_at)
end function

recursive integer(c_int) function esmf_set_data(services, data, destructor) result(rc)
  abstract interface
    integer(c_int) function in_c(services, data, destructor) bind(c)
      import
      integer(esmf_handle), value :: services
      type(c_ptr), value :: data
      type(c_funptr), value :: destructor
    end function
  end interface
  integer(esmf_handle), value :: services
  type(c_ptr), value :: data
  procedure(esmf_destructor), optional :: destructor
  type(c_funptr) :: destructor_at
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(8, address) ! set_data
  if (rc /= 0) return
  destructor_at = c_null_funptr
  if (present(destructor)) destructor_at = c_funloc(destructor)
  call c_f_procpointer(address, routine)
  rc = routine(services, data, destructor_at)
end function

recursive integer(c_int) function esmf_allow_instances(services) result(rc)
  abstract interface
    integer(c_int) function in_c(services) bind(c)
      import
      integer(esmf_handle), value :: services
    end function
  end interface
  integer(esmf_handle), value :: services
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(9, address) ! allow_instances
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(services)
end function

recursive integer(c_int) function esmf_set_cores_per_pet(services, cores) result(rc)
  abstract interface
    integer(c_int) function in_c(services, cores) bind(c)
      import
      integer(esmf_handle), value :: services
      integer(c_int), value :: cores
    end function
  end interface
  integer(esmf_handle), value :: services
  integer(c_int), value :: cores
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(10, address) ! set_cores_per_pet
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(services, cores)
end function

recursive integer(c_int) function esmf_context_get(context, vm, import_state, export_state, &
      clock) result(rc)
  abstract interface
    integer(c_int) function in_c(context, vm, import_state, export_state, clock) bind(c)
      import
      integer(esmf_handle), value :: context
      integer(esmf_handle), intent(inout), optional :: vm
      integer(esmf_handle), intent(inout), optional :: import_state
      integer(esmf_handle), intent(inout), optional :: export_state
      integer(esmf_handle), intent(inout), optional :: clock
    end function
  end interface
  integer(esmf_handle), value :: context
  integer(esmf_handle), intent(inout), optional :: vm
  integer(esmf_handle), intent(inout), optional :: import_state
  integer(esmf_handle), intent(inout), optional :: export_state
  integer(esmf_handle), intent(inout), optional :: clock
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(11, address) ! context_get
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(context, vm, import_state, export_state, clock)
end function

recursive integer(c_int) function esmf_context_phase(context, stage, number, threads) result(rc)
  abstract interface
    integer(c_int) function in_c(context, stage, number, threads) bind(c)
      import
      integer(esmf_handle), value :: context
      integer(c_int), intent(inout), optional :: stage
      integer(c_int), intent(inout), optional :: number
      integer(c_int), intent(inout), optional :: threads
    end function
  end interface
  integer(esmf_handle), value :: context
  integer(c_int), intent(inout), optional :: stage
  integer(c_int), intent(inout), optional :: number
  integer(c_int), intent(inout), optional :: threads
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(12, address) ! context_phase
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(context, stage, number, threads)
end function

recursive integer(c_int) function esmf_context_geom(context, geom) result(rc)
  abstract interface
    integer(c_int) function in_c(context, geom) bind(c)
      import
      integer(esmf_handle), value :: context
      integer(esmf_handle), intent(inout), optional :: geom
    end function
  end interface
  integer(esmf_handle), value :: context
  integer(esmf_handle), intent(inout), optional :: geom
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(13, address) ! context_geom
  if (rc /= 0) return
  call c_f_procpointer(address, routine)
  rc = routine(context, geom)
end function

recursive integer(c_int) function esmf_context_print(context, line) result(rc)
  abstract interface
    integer(c_int) function in_c(context, line) bind(c)
      import
      integer(esmf_handle), value :: context
      character(kind=c_char), intent(in), optional :: line(*)
    end function
  end interface
  integer(esmf_handle), value :: context
  character(*), intent(in), optional :: line
  character(:), allocatable :: line_text
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(14, address) ! context_print
  if (rc /= 0) return
  if (present(line)) line_text = trim(line) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(context, line_text)
end function

recursive integer(c_int) function esmf_setting_text(context, key, buffer, found) result(rc)
  abstract interface
    integer(c_int) function in_c(context, key, buffer, size, found) bind(c)
      import
      integer(esmf_handle), value :: context
      character(kind=c_char), intent(in), optional :: key(*)
      character(kind=c_char) :: buffer(*)
      integer(c_size_t), value :: size
      integer(c_int), intent(inout), optional :: found
    end function
  end interface
  integer(esmf_handle), value :: context
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  character(*), intent(inout) :: buffer
  character(len(buffer) + 1) :: text
  integer(c_int), intent(inout), optional :: found
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(15, address) ! setting_text
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  text = buffer // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(context, key_text, text, len(text, c_size_t), found)
  if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)
end function

recursive integer(c_int) function esmf_setting_real(context, key, value, found) result(rc)
  abstract interface
    integer(c_int) function in_c(context, key, value, found) bind(c)
      import
      integer(esmf_handle), value :: context
      character(kind=c_char), intent(in), optional :: key(*)
      real(c_double), intent(inout), optional :: value
      integer(c_int), intent(inout), optional :: found
    end function
  end interface
  integer(esmf_handle), value :: context
  character(*), intent(in), optional :: key
  character(:), allocatable :: key_text
  real(c_double), intent(inout), optional :: value
  integer(c_int), intent(inout), optional :: found
  procedure(in_c), pointer :: routine
  type(c_funptr) :: address
  rc = find(16, address) ! setting_real
  if (rc /= 0) return
  if (present(key)) key_text = trim(key) // c_null_char
  call c_f_procpointer(address, routine)
  rc = routine(context, key_text, value, found)
end function
