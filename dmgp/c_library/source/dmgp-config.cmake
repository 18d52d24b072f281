# Written by `dmgp c-library`. find_package(dmgp) gives the target dmgp::dmgp.
if(NOT TARGET dmgp::dmgp)
  get_filename_component(_dmgp_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(dmgp::dmgp SHARED IMPORTED)
  set_target_properties(dmgp::dmgp PROPERTIES
    IMPORTED_LOCATION "${_dmgp_prefix}/lib/libdmgp.so"
    INTERFACE_INCLUDE_DIRECTORIES "${_dmgp_prefix}/include")
  unset(_dmgp_prefix)
endif()
