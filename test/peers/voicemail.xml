<?xml version="1.0" encoding="UTF-8"?>
<!-- For sipp: a voicemail server that tells of two messages, then of a third, and waits to be unsubscribed. -->
<scenario name="voicemail">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp="message-summary" search_in="hdr" header="Event:" check_it="true" assign_to="event"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="to"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=box
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:box@[local_ip]:[local_port]>
    Expires: 600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From:[$to];tag=box
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:box@[local_ip]:[local_port]>
    Event: message-summary
    Subscription-State: active;expires=600
    Content-Type: application/simple-message-summary
    Content-Length: [len]

    Messages-Waiting: yes
    Voice-Message: 2/8 (0/2)
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From:[$to];tag=box
    To:[$from]
    Call-ID: [call_id]
    CSeq: 2 NOTIFY
    Contact: <sip:box@[local_ip]:[local_port]>
    Event: message-summary
    Subscription-State: active;expires=600
    Content-Type: application/simple-message-summary
    Content-Length: [len]

    Messages-Waiting: yes
    Voice-Message: 3/8 (1/2)

    From: "Bob" <sip:bob@example.org>
    Subject: Call me
  ]]></send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="event"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:box@[local_ip]:[local_port]>
    Expires: 0
    Content-Length: 0
  ]]></send>
</scenario>
