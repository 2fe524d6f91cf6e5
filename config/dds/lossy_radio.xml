<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS settings for a radio network that drops many packets. On every machine:
    export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/lossy_radio.xml
    export FASTRTPS_DEFAULT_PROFILES_FILE=$FASTDDS_DEFAULT_PROFILES_FILE
  Fast DDS 2, which Humble and Jazzy have, reads only the second.
  Leave ROS_AUTOMATIC_DISCOVERY_RANGE at SUBNET: under LOCALHOST each datagram is sent twice.
  On Humble, the limit on datagrams needs Fast DDS 2.6.9, and expect this file to override
  ROS_LOCALHOST_ONLY. Cyclone and Zenoh ignore it. docs/figures.md has the measurements.
-->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>lossy_radio_udp</transport_id>
        <type>UDPv4</type>
        <!-- Datagrams for a host that is off wait in this buffer, up to 212,992 bytes for each such
             host. Once it is full, every send blocks. Linux caps it at net.core.wmem_max. -->
        <sendBufferSize>3407872</sendBufferSize>
        <!-- How many processes to look for at each of ROS_STATIC_PEERS. -->
        <maxInitialPeersRange>32</maxInitialPeersRange>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="lossy_radio" is_default_profile="true">
      <rtps>
        <!-- The built-in ones would take twice the send buffer in shared memory. -->
        <userTransports><transport_id>lossy_radio_udp</transport_id></userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
        <builtin>
          <discovery_config>
            <!-- Outlast a partition: finding each other again takes long under loss.
                 The cost is that DDS sends to a dead peer for this long. -->
            <leaseDuration><sec>300</sec></leaseDuration>
            <leaseAnnouncement><sec>1</sec><nanosec>0</nanosec></leaseAnnouncement>
            <initialAnnouncements>
              <count>20</count>
              <period><sec>0</sec><nanosec>100000000</nanosec></period>
            </initialAnnouncements>
          </discovery_config>
        </builtin>
        <propertiesPolicy>
          <properties>
            <!-- One frame a datagram. A larger one is lost when any of its fragments is. -->
            <property><name>fastdds.max_message_size</name><value>1400</value></property>
          </properties>
        </propertiesPolicy>
      </rtps>
    </participant>
  </profiles>
</dds>
