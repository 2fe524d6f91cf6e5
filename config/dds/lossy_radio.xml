<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS settings for a radio network that drops many packets. On every machine:
    export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/lossy_radio.xml
    export FASTRTPS_DEFAULT_PROFILES_FILE=$FASTDDS_DEFAULT_PROFILES_FILE
  Fast DDS 2, which Humble and Jazzy have, reads only the second.
  docs/faults.md has the reasons and the measurements.
-->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="lossy_radio" is_default_profile="true">
      <rtps>
        <!-- Datagrams for a host that is off wait in this buffer, up to 212,992 bytes for each such
             host. Once it is full, every send blocks. Linux caps it at net.core.wmem_max. -->
        <sendSocketBufferSize>3407872</sendSocketBufferSize>
        <builtin>
          <discovery_config>
            <!-- Outlast a partition: finding each other again takes long under loss. -->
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
