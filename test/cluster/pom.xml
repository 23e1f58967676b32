<?xml version="1.0" encoding="UTF-8"?>
<!-- Only to fetch the broker that the tests run. -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>avocet</groupId>
  <artifactId>test-broker</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka_2.13</artifactId>
      <version>4.1.0</version>
    </dependency>
  </dependencies>
</project>
