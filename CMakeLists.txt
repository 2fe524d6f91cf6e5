cmake_minimum_required(VERSION 3.20)
project(hps_ros C CXX)

option(HPS_ROS_INSTALL_SOURCES
  "Install hps_ros/, launch/ and config/. ./hps and setup.py provide those themselves." ON)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES std_msgs)

include(cmake/mend_includes.cmake)
drop_missing_includes()
stop_exporting_includes(${PROJECT_NAME}__rosidl_generator_py)

# Install a program for `ros2 run` that calls main() of a Python module.
function(install_executable name module)
  configure_file(cmake/executable.py.in "executables/${name}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
      GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

foreach(node agent host parameter_server recorder target_simulator)
  install_executable(${node} hps_ros.nodes.${node})
endforeach()
install_executable(hps hps_ros.cli.main)
install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/hps" DESTINATION bin)

if(BUILD_TESTING)
  # Not ament_add_pytest_test: on PyPI, Kilted's ament_cmake does not bring ament_cmake_pytest.
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND "${Python3_EXECUTABLE}" -u -m pytest "${PROJECT_SOURCE_DIR}/test"
      -o "cache_dir=${PROJECT_BINARY_DIR}/pytest_cache" "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

if(HPS_ROS_INSTALL_SOURCES)
  # rosidl has already claimed ament_python_install_package(hps_ros) for the generated modules, so
  # the sources are laid over those. Our __init__.py must come last, to replace rosidl's empty one,
  # and from ament_cmake 2.8.7 it is ament_package() that installs that.
  install(DIRECTORY hps_ros/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
endif()
