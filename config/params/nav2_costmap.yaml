# A layer for Nav2's local costmap that holds what the fleet tracks. Merge it into your
# nav2_params.yaml, and do the same for the global costmap. docs/navigation.md has the reasons.
local_costmap:
  local_costmap:
    ros__parameters:
      # Add fleet_layer to your own list, before the inflation layer.
      plugins: [voxel_layer, fleet_layer, inflation_layer]

      # A layer of its own: a shared one would lose the lidar's marks to these clearing rays.
      fleet_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1  # the larger cost wins, so it never frees what others mark
        min_obstacle_height: -1000.0  # the agent has chosen by height already
        max_obstacle_height: 1000.0
        observation_sources: tracks cleared
        tracks:
          topic: /robot1/track_obstacles  # in the agent's namespace
          data_type: PointCloud2
          sensor_frame: base_link  # ranges count from here, not from the map's origin
          marking: true
          clearing: false
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          obstacle_max_range: 8.0  # the agent's obstacle_range
          expected_update_rate: 1.0  # seconds without a cloud, after which Nav2 waits
        cleared:
          topic: /robot1/track_clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          raytrace_max_range: 10.0  # 1.25 times obstacle_range
