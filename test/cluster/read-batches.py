"""Reads length-prefixed Kafka messages from stdin with only the published schema, and prints each event's id and types."""
import io, json, sys
import avro.io, avro.schema

reader = avro.io.DatumReader(avro.schema.parse(open(sys.argv[1]).read()))
stream = sys.stdin.buffer
while size := stream.read(4):
    message = stream.read(int.from_bytes(size, 'big'))
    assert message[:2] == b'\xc3\x01'
    for event in reader.read(avro.io.BinaryDecoder(io.BytesIO(message[10:])))['events']:
        print(json.dumps([event['id'], [access['source']['type'] for access in event['accesses']]]))
