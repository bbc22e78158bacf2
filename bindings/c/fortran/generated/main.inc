! Written by generate.py from the C headers, which explain each argument. Do not edit.

recursive integer(c_int) function esmf_start(communicator, vm) result(rc)
  interface
    integer(c_int) function c_start(communicator, vm) bind(c, name='esmf_start')
      import
      integer(c_int), intent(in), optional :: communicator
      integer(esmf_handle), intent(inout), optional :: vm
    end function
  end interface
  integer(c_int), intent(in), optional :: communicator
  integer(esmf_handle), intent(inout), optional :: vm
  call esmf_use_table(esmf_table())
  rc = c_start(communicator, vm)
end function

recursive integer(c_int) function esmf_finish(code) result(rc)
  interface
    integer(c_int) function c_finish(code) bind(c, name='esmf_finish')
      import
      integer(c_int), value :: code
    end function
  end interface
  integer(c_int), value :: code
  call esmf_use_table(esmf_table())
  rc = c_finish(code)
end function

recursive integer(c_int) function esmf_component_create(vm, name, pets, settings, &
      component) result(rc)
  interface
    integer(c_int) function c_component_create(vm, name, pets, pet_count, settings, &
      component) bind(c, name='esmf_component_create')
      import
      integer(esmf_handle), value :: vm
      character(kind=c_char), intent(in), optional :: name(*)
      type(c_ptr), value :: pets
      integer(c_size_t), value :: pet_count
      character(kind=c_char), intent(in), optional :: settings(*)
      integer(esmf_handle), intent(inout), optional :: component
    end function
  end interface
  integer(esmf_handle), value :: vm
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  integer(c_int), intent(in), target, optional :: pets(..)
  type(c_ptr) :: pets_at
  integer(c_size_t) :: pet_count
  character(*), intent(in), optional :: settings
  character(:), allocatable :: settings_text
  integer(esmf_handle), intent(inout), optional :: component
  call esmf_use_table(esmf_table())
  if (present(name)) name_text = trim(name) // c_null_char
  pets_at = c_null_ptr
  if (present(pets)) then
    rc = esmf_check_array('pets', size(pets, kind=c_int64_t), is_contiguous(pets), -1_c_int64_t)
    if (rc /= 0) return
    pets_at = c_loc(pets)
  end if
  pet_count = 0
  if (present(pets)) pet_count = size(pets)
  if (present(settings)) settings_text = trim(settings) // c_null_char
  rc = c_component_create(vm, name_text, pets_at, pet_count, settings_text, component)
end function

recursive integer(c_int) function esmf_component_set_services(component, routine) result(rc)
  interface
    integer(c_int) function c_component_set_services(component, routine) bind(c, &
      name='esmf_component_set_services')
      import
      integer(esmf_handle), value :: component
      type(c_funptr), value :: routine
    end function
  end interface
  integer(esmf_handle), value :: component
  procedure(esmf_services), optional :: routine
  type(c_funptr) :: routine_at
  call esmf_use_table(esmf_table())
  routine_at = c_null_funptr
  if (present(routine)) routine_at = c_funloc(routine)
  rc = c_component_set_services(component, routine_at)
end function

recursive integer(c_int) function esmf_component_load(component, path, symbol) result(rc)
  interface
    integer(c_int) function c_component_load(component, path, symbol) bind(c, &
      name='esmf_component_load')
      import
      integer(esmf_handle), value :: component
      character(kind=c_char), intent(in), optional :: path(*)
      character(kind=c_char), intent(in), optional :: symbol(*)
    end function
  end interface
  integer(esmf_handle), value :: component
  character(*), intent(in), optional :: path
  character(:), allocatable :: path_text
  character(*), intent(in), optional :: symbol
  character(:), allocatable :: symbol_text
  call esmf_use_table(esmf_table())
  if (present(path)) path_text = trim(path) // c_null_char
  if (present(symbol)) symbol_text = trim(symbol) // c_null_char
  rc = c_component_load(component, path_text, symbol_text)
end function

recursive integer(c_int) function esmf_component_is_local(component, is_local) result(rc)
  interface
    integer(c_int) function c_component_is_local(component, is_local) bind(c, &
      name='esmf_component_is_local')
      import
      integer(esmf_handle), value :: component
      integer(c_int), intent(inout), optional :: is_local
    end function
  end interface
  integer(esmf_handle), value :: component
  integer(c_int), intent(inout), optional :: is_local
  call esmf_use_table(esmf_table())
  rc = c_component_is_local(component, is_local)
end function

recursive integer(c_int) function esmf_component_call(component, stage, number, name, &
      import_state, export_state, clock) result(rc)
  interface
    integer(c_int) function c_component_call(component, stage, number, name, import_state, &
      export_state, clock) bind(c, name='esmf_component_call')
      import
      integer(esmf_handle), value :: component
      integer(c_int), value :: stage
      integer(c_int), value :: number
      character(kind=c_char), intent(in), optional :: name(*)
      integer(esmf_handle), value :: import_state
      integer(esmf_handle), value :: export_state
      integer(esmf_handle), value :: clock
    end function
  end interface
  integer(esmf_handle), value :: component
  integer(c_int), value :: stage
  integer(c_int), value :: number
  character(*), intent(in), optional :: name
  character(:), allocatable :: name_text
  integer(esmf_handle), value :: import_state
  integer(esmf_handle), value :: export_state
  integer(esmf_handle), value :: clock
  call esmf_use_table(esmf_table())
  if (present(name)) name_text = trim(name) // c_null_char
  rc = c_component_call(component, stage, number, name_text, import_state, export_state, clock)
end function

recursive integer(c_int) function esmf_run_application(vm, path, out) result(rc)
  interface
    integer(c_int) function c_run_application(vm, path, out) bind(c, name='esmf_run_application')
      import
      integer(esmf_handle), value :: vm
      character(kind=c_char), intent(in), optional :: path(*)
      character(kind=c_char), intent(in), optional :: out(*)
    end function
  end interface
  integer(esmf_handle), value :: vm
  character(*), intent(in), optional :: path
  character(:), allocatable :: path_text
  character(*), intent(in), optional :: out
  character(:), allocatable :: out_text
  call esmf_use_table(esmf_table())
  if (present(path)) path_text = trim(path) // c_null_char
  if (present(out)) out_text = trim(out) // c_null_char
  rc = c_run_application(vm, path_text, out_text)
end function
